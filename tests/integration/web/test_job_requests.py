"""A job shows what was asked, and jobs are found by day, time and sender."""

import csv
from datetime import timedelta

from gateway.spreadsheets import tables
from gateway.web import job_requests
from tests.support.isom import MAY, ONE_DAY
from tests.support.remit import REPORTS, table1
from tests.support.sheets import book
from tests.support.world import DAY, POINT, order, run_command, series, soon, today

SELL, RAW = f"/v1/orders/{DAY}/sell", "/v1/operations/isot/Orders/Upload"
CSV = {"Content-Type": "text/csv"}


async def shown(world, method, path, body=None, **query):
    job = await world.submit(method, path, body, send_at=soon(3600), **query)
    assert "request" not in job
    return await world.get(f"/v1/jobs/{job['id']}")


async def test_json_comes_back_in_a_form_that_its_route_takes_again(world):
    for method, path, body, options in (
        ("PUT", SELL, order("10.0"), {}),
        ("PUT", SELL, b"period,quantity,price\n1,10.0,50.00\n", {"headers": CSV}),
        ("PUT", f"/v1/schedules/{DAY}", {"series": [series()]}, {}),
        ("POST", "/v1/meter-pulls", ONE_DAY | {"points": [POINT]}, {}),
        ("POST", "/v1/operations/isom/Echo/Echo", {"text": "Hello"}, {}),
    ):
        job = await shown(world, method, path, body, **options)
        again = await shown(world, method, path, job["request"])
        assert (again["request"], job["request_file"]) == (job["request"], None), path
        assert not isinstance(body, dict) or body.keys() <= job["request"].keys()
        if path == SELL:
            (bid,) = job["request"]["blocks"][0]["periods"]
            assert (job["request"]["side"], bid["quantity"], bid["price"]) == ("sell", "10.0", "50.00")
    assert (await shown(world, "DELETE", SELL))["request"]["withdraw"] is True
    assert (await world.call("GET", f"/v1/jobs/{job['id']}/request-file")).status == 404
    listed, announced = await world.items("/v1/jobs"), await world.events("job.queued")
    assert not any("request" in job for job in [*listed, *(event["data"] for event in announced)])


async def test_a_file_comes_back_as_it_was_sent(world, monkeypatch):
    rows = [["period", "consumption"], *([period, 1.5] for period in range(1, 97))]
    text, workbook = tables.to_csv(rows).encode(), book({"May": rows})
    element = (await world.call("PUT", SELL, order(), dry_run="true")).body
    about = {"point": POINT, "day": str(MAY)}
    for path, body, media_type, parameters in (
        (REPORTS, table1("A").encode(), "application/xml", {}),
        ("/v1/meter-uploads", text, "text/csv", about),
        ("/v1/meter-uploads", workbook, tables.XLSX, about | {"sheet": "May"}),
    ):
        job = await shown(world, "POST", path, body, headers={"Content-Type": media_type}, **parameters)
        assert job["request_file"] == {"media_type": media_type, "size": len(body), "parameters": parameters}
        assert job["request"] == (None if body is workbook else body.decode())
        assert (await world.call("GET", f"/v1/jobs/{job['id']}/request-file")).body == body

    raw = await shown(world, "POST", RAW, element)
    assert (await shown(world, "POST", RAW, raw["request"].encode()))["request"] == raw["request"]
    assert (await world.call("GET", f"/v1/jobs/{raw['id']}/request-file")).body.decode() == raw["request"]
    monkeypatch.setattr(job_requests, "MOST_SHOWN", raw["request_file"]["size"] - 1)
    assert await world.get(f"/v1/jobs/{raw['id']}") == raw | {"request": None}

    (report,) = await world.items("/v1/jobs", kind="rrm.table1_v2_upload")
    await world.sql("DELETE FROM rrm_documents")
    assert (await world.get(f"/v1/jobs/{report['id']}"))["request"] is None
    assert (await world.call("GET", f"/v1/jobs/{report['id']}/request-file")).status == 404


async def test_jobs_are_found_by_day_time_and_sender(idle, tmp_path):
    await idle.start(api__tokens=[{"name": name, "token": name, "scopes": ["read", "orders"]} for name in ("a", "b")])
    idle.token, later, who = "a", DAY + timedelta(days=1), {"participant": "main", "send_at": soon(3600)}
    old, ours, theirs = [
        (await idle.submit("PUT", f"/v1/orders/{day}/sell", order(), token=token, **who))["id"]
        for day, token in ((DAY, "a"), (later, "a"), (later, "b"))
    ]
    await idle.sql("UPDATE jobs SET created_at = '2025-04-30T22:00Z' WHERE id = $1", old)  # midnight in Bratislava

    async def found(**query):
        return [job["id"] for job in await idle.items("/v1/jobs", **query)]

    assert await found(day=later) == [theirs, ours]
    assert await found(submitted_by="a") == [ours, old]
    assert await found(submitted_by="a", day=later, kind="isot.order") == [ours]
    assert await found(from_="2025-05-01", to="2025-05-01") == [old]
    assert (await found(to="2025-04-30"), await found(from_="2025-05-02")) == ([], [theirs, ours])
    assert (await idle.call("GET", "/v1/jobs", from_=today(), to=MAY)).status == 422

    there = "--url", idle.url, "--token", "a"
    status, out, _ = await run_command("jobs", "--day", later, "--submitted-by", "b", *there)
    assert (status, theirs in out, ours in out) == (0, True, False)
    await run_command("jobs", "--from", "2025-05-01", "--to", "2025-05-01", "-o", tmp_path / "jobs.csv", *there)
    (row,) = csv.DictReader((tmp_path / "jobs.csv").read_text().splitlines())
    assert (row["id"], row["submitted_by"], row["approved_by"]) == (old, "a", "")

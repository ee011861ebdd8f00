import asyncio
import re
from datetime import datetime
from typing import get_args
from uuid import uuid4

import pytest

from gateway import app, config
from gateway.config.models import Scope
from gateway.market import days
from tests.support.world import DAY, ROOT, order, series, soon, until

SELL = f"/v1/orders/{DAY}/sell"
ALL_SCOPES = list(get_args(Scope))


def tokens(**by_name):
    return {"api__tokens": [{"name": name, "token": name, "scopes": scopes} for name, scopes in by_name.items()]}


def filled(path):
    values = {"day": DAY, "id": uuid4(), "system": "isot", "service": "Orders", "method": "Upload"}
    return re.sub(r"\{(\w+)(?::(\w+).*?)?\}", lambda match: match[2] or str(values.get(match[1], 1)), path)


async def test_every_route_needs_a_token_its_scope_and_its_participant(idle):
    await idle.start(
        **tokens(**{f"no-{scope}": [each for each in ALL_SCOPES if each != scope] for scope in ALL_SCOPES})
    )
    for route in app.ROUTES:
        path = filled(route.path)
        answer = await idle.call(route.method, path, token="guess")
        assert (answer.status, answer.headers["WWW-Authenticate"]) == (401, "Bearer"), route
        if route.scope:
            assert (await idle.call(route.method, path, token=f"no-{route.scope}"))["code"] == "scope_missing", route
    await idle.start(api__tokens=[{"name": "all", "token": "all", "scopes": ALL_SCOPES, "participants": ["main"]}])
    for route in app.ROUTES:
        answer = await idle.call(route.method, filled(route.path), {}, participant="partner", token="all")
        assert (answer.status, answer["code"]) == (403, "participant_forbidden"), route


def test_every_route_is_documented():
    page = "".join(each.read_text() for each in (ROOT / "docs").glob("*.md"))
    assert not [route.path for route in app.ROUTES if re.sub(r":[\w|]+\}", "}", route.path) not in page]


def test_every_code_of_a_problem_is_documented():
    sources = [each.read_text() for each in (ROOT / "gateway").rglob("*.py") if each.parent.name != "console"]
    codes = set(re.findall(r'(?:Problem|Conflict|Crowded|Forbidden)\(\s*(?:[^,"]+,\s*)?"(\w+)"', "".join(sources)))
    page = (ROOT / "docs/api.md").read_text()
    assert len(codes) > 20 and not [code for code in codes if f"`{code}`" not in page]


async def test_with_only_the_required_sections_it_serves_and_every_system_is_off(idle):
    sections = re.split(r"(?m)^(?=\[)", idle.file.read_text())
    optional = re.compile(r"\[(systems|callbacks|metering|market_data)")
    idle.file.write_text("".join(each for each in sections if not optional.match(each)))
    settings = config.load(idle.file, {"OKTE_GATEWAY__DATABASE__URL": idle.database})
    async with app.running(settings) as running:
        idle.url = running.api_url
        assert (running.callbacks_url, (await idle.get("/v1/status"))["accounts"]) == (None, [])
        for route in app.ROUTES:
            assert (await idle.call(route.method, filled(route.path), {})).status < 500, route
        for request in (
            ("PUT", SELL, order()),
            ("PUT", f"/v1/schedules/{DAY}", {"series": [series()]}),
            ("POST", "/v1/meter-pulls", {}),
            ("POST", "/v1/remit/reports", b"<a/>"),
            ("GET", "/v1/processes?refresh=true"),
        ):
            assert (await idle.call(*request))["code"] == "system_off", request
    assert not idle.sandbox.received


async def test_scopes_that_depend_on_what_is_addressed(idle):
    await idle.start(**tokens(trader=["orders"], other=["schedules"]))
    as_trader = {"token": "trader", "participant": "main"}
    job = await idle.submit("PUT", SELL, order(), send_at=soon(3600), **as_trader)
    preview = await idle.call("PUT", SELL, order(), dry_run="true", **as_trader)
    upload, own = "/v1/operations/isot/Orders/Upload", f"/v1/jobs/{job['id']}"
    assert (await idle.call("POST", upload, preview.body, **as_trader)).status == 403
    assert (await idle.call("POST", upload, {}, token="other", participant="main")).status == 403
    assert [(await idle.call("GET", own, token=name)).status for name in ("other", "trader")] == [403, 200]
    assert [
        (await idle.call("POST", f"{own}/cancel", token=name)).status for name in ("other", "trader", "trader")
    ] == [403, 200, 409]
    assert (await idle.call("PUT", SELL, order(), token="trader")).faults[0][0] == "participant"

    once = {"token": "trader", "headers": {"Idempotency-Key": "k"}, "send_at": soon(3600)}
    await idle.submit("PUT", SELL, order(), participant="main", **once)
    assert (await idle.call("PUT", SELL, order(), participant="partner", **once)).faults[0][0] == "Idempotency-Key"


async def test_participants_see_only_their_own(world):
    job, partner = await world.finish("PUT", SELL, order()), world.folder.tokens["partner"]
    await world.move_gates(orders=0)
    for path in (f"/v1/jobs/{job['id']}", f"/v1/messages/{job['messages'][0]}/raw"):
        assert (await world.call("GET", path, token=partner)).status == 404
    for path in ("/v1/jobs", "/v1/messages", "/v1/events"):
        assert await world.items(path, token=partner) == []
    assert (await world.get(f"/v1/orders/{DAY}", token=partner))["sell"]["in_force"] is None
    assert (await world.get(f"/v1/days/{DAY}", token=partner))["gates"]["orders"]["open"]


async def test_roles_decide_what_is_offered(idle):
    await idle.start(participants__main__roles=["producer"])
    answer = await idle.call("PUT", f"/v1/schedules/{DAY}", {"series": [series()]})
    assert (answer.status, answer["code"]) == (403, "role_missing")


async def test_a_repeat_returns_the_first_job_even_at_once_or_after_the_gate(world):
    key = {"Idempotency-Key": "k"}
    jobs = await asyncio.gather(*(world.finish("PUT", SELL, order(), headers=key) for _ in range(6)))
    await world.move_gates(orders=0)
    jobs.append(await world.submit("PUT", SELL, order(), headers=key))
    assert (len({job["id"] for job in jobs}), len(world.received("Upload"))) == (1, 1)
    for method, path, body in (
        ("PUT", SELL, order("2.0")),
        ("PUT", f"/v1/orders/{DAY}/buy", order()),
        ("DELETE", SELL, None),
    ):
        assert (await world.call(method, path, body, headers=key)).faults[0][0] == "Idempotency-Key"
    other = await world.finish("PUT", SELL, order(), headers=key, token=world.folder.tokens["partner"])
    assert other["id"] != jobs[0]["id"]


async def test_wait_answers_202_when_the_time_is_up(world):
    answer = await world.call("PUT", SELL, order(), send_at=soon(3600), wait=0.1)
    assert (answer.status, answer["state"], answer.headers["Location"]) == (202, "queued", f"/v1/jobs/{answer['id']}")


async def test_bad_requests_are_problems_that_name_their_place(world):
    wrong = [
        ("PUT", SELL, order(), {"dryrun": "true"}, "dryrun"),
        ("PUT", SELL, order(), {"wait": "121"}, "wait"),
        ("PUT", SELL, order(), {"wait": "nan"}, "wait"),
        ("PUT", SELL, order(), {"send_at": "2027-01-11T10:00:00"}, "send_at"),
        ("PUT", "/v1/orders/2027-02-30/sell", order(), {}, "day"),
        ("PUT", "/v1/orders/9999-12-31/sell", order(), {}, "day"),
        ("PUT", SELL, "{", {}, ""),
        ("PUT", SELL, "[]", {}, ""),
        ("PUT", SELL, "[" * 100_000, {}, ""),
        ("PUT", SELL, '{"blocks": [{"periods": [{"period": 1, "quantity": NaN, "price": 1}]}]}', {}, ""),
        ("PUT", SELL, order(True), {}, "/blocks/0/periods/0/quantity"),
        ("PUT", SELL, order("1e999999"), {}, "/blocks/0/periods/0/quantity"),
        ("PUT", f"/v1/days/{DAY}/gates", {"order": "12:20"}, {}, "/order"),
        ("PUT", f"/v1/days/{DAY}/gates", {"orders": "25:00"}, {}, "/orders"),
        ("POST", "/v1/meter-pulls", {"from": "2025-05-02", "to": "2025-05-01"}, {}, ""),
        ("GET", "/v1/jobs", None, {"state": "done"}, "state"),
        ("GET", "/v1/jobs", None, {"kind": "a\0"}, ""),
        ("GET", "/v1/jobs", None, {"cursor": "9" * 30}, "cursor"),
        ("GET", "/v1/meter-values", None, {"cursor": "x"}, "cursor"),
    ]
    for method, path, body, query, place in wrong:
        assert (await world.call(method, path, body, **query)).faults[0][0] == place, (path, query)
    for method, path, status in (
        ("GET", "/v1/nothing", 404),
        ("GET", "/v1/jobs/1", 404),
        ("PATCH", SELL, 405),
        ("POST", "/v1/operations/a/b/c", 404),
    ):
        answer = await world.call(method, path)
        assert (answer.status, answer["status"], answer.headers["Content-Type"]) == (
            status,
            status,
            "application/problem+json",
        )
    assert (await world.call("PUT", SELL, " " * (17 << 20))).status == 413
    assert not await world.items("/v1/jobs")


async def test_a_gate_moves_by_local_time_and_takes_its_jobs_along(world):
    job = await world.submit("PUT", SELL, order(), send_at=soon(3600))
    shown = await world.call("PUT", f"/v1/days/{DAY}/gates", {"orders": "12:20"})
    closes_at = shown["gates"]["orders"]["closes_at"]
    assert days.local_text(datetime.fromisoformat(closes_at)).startswith(f"{DAY - days.ONE_DAY} 12:20:00")
    assert (await world.get(f"/v1/jobs/{job['id']}"))["deadline"] == closes_at


async def test_a_changed_gate_in_the_configuration_reaches_waiting_jobs(world):
    job = await world.submit("PUT", SELL, order(), send_at=soon(3600))
    await world.stop()
    await world.start(gates__orders="11:00:30", gates__schedules="12:10", gates__schedule_corrections="15:20")
    assert (await world.get(f"/v1/jobs/{job['id']}"))["deadline"].endswith(":00:30Z")
    long_day = await world.get("/v1/days/2027-10-31")
    assert long_day["periods"] == {"PT15M": 100, "PT60M": 25}
    assert [each["closes_at"] for each in long_day["gates"].values()] == [
        f"2027-10-30T{at}Z" for at in ("09:00:30", "10:10:00", "13:20:00")
    ]


@pytest.mark.parametrize("path", ["/v1/jobs", "/v1/messages", "/v1/events"])
async def test_cursors_walk_a_list_without_gap_or_repeat(world, path):
    for n in range(4):
        await world.finish("PUT", SELL, order(f"{n + 1}.0"))
    pages = [await world.get(path, limit=2)]
    while pages[-1]["next"]:
        pages.append(await world.get(path, limit=2, cursor=pages[-1]["next"]))
    assert len(pages) > 1 and [item for page in pages for item in page["items"]] == await world.items(path)


async def test_a_jobs_events_follow_its_states(world):
    job = await world.finish("PUT", SELL, order())
    first, *later = await world.items("/v1/events")
    assert [each["type"] for each in (first, *later)] == ["job.queued", "job.running", "job.succeeded"]
    assert (later[-1]["data"], await world.items("/v1/events", after=first["id"])) == (job, later)


async def test_a_failed_job_is_retried_only_without_a_successor(idle):
    await idle.start()
    idle.trouble("cut_before", "Upload", times=2)
    preview = (await idle.call("PUT", SELL, order(), dry_run="true")).body
    job = await idle.reaches(await idle.submit("POST", "/v1/operations/isot/Orders/Upload", preview), "in_doubt")
    assert (await idle.call("POST", f"/v1/jobs/{job['id']}/retry"))["code"] == "wrong_state"
    await idle.call("POST", f"/v1/jobs/{job['id']}/resolve", {"arrived": False, "note": "looked"})
    assert (await idle.call("POST", f"/v1/jobs/{job['id']}/resolve", {"arrived": True}))["code"] == "wrong_state"
    await idle.finish("PUT", SELL, order("2.0"))
    assert (await idle.call("POST", f"/v1/jobs/{job['id']}/retry"))["code"] == "has_successor"


async def test_while_the_database_is_away_writes_get_a_503_and_then_it_recovers(world, admin):
    name = re.search(r"/(test_\w+)", world.database)[1]
    assert (await world.call("GET", "/readyz", token="none")).status == 200
    await admin.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS false")
    await admin.execute("SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE datname = $1", name)
    answers = [await world.call(*each) for each in (("GET", "/healthz"), ("GET", "/readyz"), ("PUT", SELL, order()))]
    assert [each.status for each in answers] == [200, 503, 503]
    assert await world.control("/notifications", **{"from": DAY, "to": DAY}) == {"status": 503}
    await admin.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS true")

    async def accepted():
        answer = await world.call("PUT", SELL, order(), headers={"Idempotency-Key": "k"})
        return answer.status == 202 and answer.json

    assert (await world.ended(await until(accepted)))["state"] == "succeeded"


async def test_a_fault_of_our_own_fails_the_job_and_blocks_nothing(world, monkeypatch):
    with monkeypatch.context() as broken:
        broken.setattr("gateway.isot.orders.operations.UploadOrder.prepare", lambda *_: 1 / 0)
        job = await world.finish("PUT", SELL, order())
    assert (job["state"], job["reasons"][0]["code"], world.received("Upload")) == ("failed", "internal_error", [])
    await world.call("POST", f"/v1/jobs/{job['id']}/retry")
    assert (await world.ended(job))["state"] == "succeeded"

"""How findings open, go and are accepted. The data is stored directly, so that each figure is the test's own."""

import csv
import io

from gateway.market import days
from tests.support import meters
from tests.support.findings import FIRST, LAST, billing, checked, correction, invoice, line
from tests.support.world import POINT, run_command, until

MONTH = {"from_": FIRST, "to": LAST}


async def store_invoices(world, *invoices):
    await world.sql(
        """INSERT INTO isom_invoices (participant, kind, id, first, last, point, invoice)
           SELECT 'main', item ->> 'kind', item ->> 'id', (item ->> 'from')::date, (item ->> 'to')::date,
                  CASE WHEN item ->> 'kind' LIKE 'point%' THEN item ->> 'subject' END, item
           FROM unnest($1::jsonb[]) AS item""",
        [stored.model_dump_json() for stored in invoices],
    )


async def store_values(world, first, last, kw):
    await meters.store(world, *(meters.series(POINT, day, kw) for day in days.each_day(first, last)))


async def test_a_finding_opens_is_accepted_opens_again_and_goes(world):
    wrong = invoice("4711", *billing("41448"))
    await store_invoices(world, wrong)
    await store_values(world, FIRST, LAST - days.ONE_DAY, "37")
    assert await checked(world, kind="invoice.quantity") == []
    (lacking,) = await world.items("/v1/findings/unchecked", kind="invoice.quantity", **MONTH)
    assert lacking["point"] == POINT and "not complete" in lacking["text"]

    await store_values(world, LAST, LAST, "37")  # 745 hours in all
    (finding,) = await checked(world, kind="invoice.quantity", **MONTH)
    assert (finding["expected"], finding["found"], finding["eur"]) == ("27565", "41448", "305.43")
    assert await world.items("/v1/findings/unchecked", kind="invoice.quantity") == []
    assert await world.items("/v1/findings", from_=LAST + days.ONE_DAY) == []
    event = await world.event("finding.opened")
    assert event["severity"] == "warning" and event["data"]["findings"] == [finding]

    path = f"/v1/findings/{finding['id']}/accept"
    assert (await world.call("POST", path, {"note": " "})).faults[0][0] == "/note"
    stranger = world.folder.tokens["partner"]
    assert (await world.call("POST", path, {"note": "Mine"}, token=stranger)).status == 404
    assert await world.items("/v1/findings", token=stranger) == []
    connection = ("--url", world.url, "--token", world.token)
    status, out, _ = await run_command("findings", *connection, "accept", finding["id"], "--note", "=Disputed")
    assert status == 0 and "+305.43 EUR" in out and "accepted" in out
    (entry,) = await world.sql("SELECT subject FROM audit WHERE action = 'finding.accept'")
    assert entry["subject"].endswith("=Disputed")
    table = await world.call("GET", "/v1/findings", headers={"Accept": "text/csv"}, state="accepted")
    assert [row["found"] for row in csv.DictReader(io.StringIO(table.body.decode("utf-8-sig")))] == ["41448"]

    await store_invoices(world, invoice("earlier", kind="point_estimate"))  # it is checked again, with the same result
    assert [again["state"] for again in await checked(world, kind="invoice.quantity")] == ["accepted"]

    await store_values(world, LAST, LAST, "38")
    (again,) = await checked(world, kind="invoice.quantity")
    assert (again["id"], again["state"], again["expected"], again["note"]) == (finding["id"], "open", "27589", None)
    status, out, _ = await run_command("findings", *connection)
    assert status == 0 and "the meter shows 27,589 kWh" in out

    await store_invoices(world, correction("4712", wrong, *billing("27589")))
    assert [gone["state"] for gone in await checked(world, kind="invoice.quantity")] == ["gone"]
    assert (await world.call("POST", path, {"note": "Late"}))["code"] == "finding_gone"


async def test_two_gateways_check_what_was_stored_before_and_tell_of_it_once(idle):
    points = [f"24ZMANY{number:09}" for number in range(300)]  # more than one batch
    await store_invoices(
        idle, *(invoice(point, line("KS_OZE", "1000", "0.006", "600"), subject=point) for point in points)
    )
    await idle.sql("DELETE FROM backoffice_marks")  # as before the upgrade

    await idle.start()
    await idle.start()
    findings = await checked(idle, kind="invoice.arithmetic")

    assert sorted(finding["point"] for finding in findings) == points
    await until(lambda: idle.events("finding.opened"))
    (event,) = await idle.events("finding.opened")
    assert (event["data"]["count"], event["data"]["eur"], len(event["data"]["findings"])) == (300, "178200.00", 10)
    page = await idle.get("/v1/findings", limit=200)
    assert len(await idle.items("/v1/findings", cursor=page["next"])) == 100


async def test_a_change_of_the_portfolio_is_checked_and_a_check_that_breaks_says_so(world):
    newcomer = "24ZSANDBOX00099J"
    part = invoice("1", *billing("1000"), subject=newcomer)
    summary = invoice("S", *billing("1000")[2:], kind="summary", parts=["1"])
    await store_invoices(world, part, summary)

    async def of_newcomer():
        return [(item["state"], item["expected"], item["found"]) for item in await checked(world, point=newcomer)]

    assert await of_newcomer() == [("open", "0", "31")]
    assert (await world.call("PUT", f"/v1/metering-points/{newcomer}", {"to": "2025-10-20"})).status == 200
    assert await of_newcomer() == [("open", "20", "31")]

    damage = "UPDATE isom_invoices SET invoice = jsonb_set(invoice, '{total}', to_jsonb($1::text)) WHERE id = '1'"
    await world.sql(damage, "much")
    await world.sql("UPDATE isom_points SET last = '2025-10-31' WHERE point = $1", newcomer)  # as a listing does
    assert await of_newcomer() == [("open", "20", "31")]
    lacking = await world.items("/v1/findings/unchecked", point=newcomer, kind="invoice.missing")
    assert {check["text"] for check in lacking} == {"The check failed on this data. The gateway's log has the cause."}

    await world.sql(damage, "22")
    assert await of_newcomer() == [("gone", "20", "31")]
    assert await world.items("/v1/findings/unchecked", point=newcomer, kind="invoice.missing") == []

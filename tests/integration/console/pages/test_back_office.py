"""The month, the portfolio, balance-group changes, REMIT reports and the audit."""

import io
from datetime import date
from typing import get_args

from python_calamine import CalamineWorkbook

from gateway.backoffice.findings.models import Kind
from gateway.console.pages import audit, findings
from gateway.sandbox.folder import POINTS
from gateway.store.audit import Action
from tests.support import meters
from tests.support.console import signed_in
from tests.support.desk import READER, STRANGER, desk
from tests.support.findings import checked
from tests.support.isom import SOON
from tests.support.remit import table1
from tests.support.world import POINT, until

MONTH, METERED = "month=2025-10", date(2025, 10, 21)


def test_every_action_and_kind_of_finding_has_words():
    assert (audit.ACTIONS.keys(), findings.KIND_NAMES.keys()) == (set(get_args(Action)), set(get_args(Kind)))


async def test_the_portfolio_and_its_month(idle):
    await idle.start(**desk(idle), participants__main__metering_points=[POINTS[2]])
    clerk, reader, stranger = [await signed_in(idle, token) for token in (None, READER, STRANGER)]
    customers = {POINT: "Pekáreň Nitra", POINTS[1]: "<b>=Mlyn</b> 100%"}
    points = [{"point": point, "labels": {"customer": name}} for point, name in customers.items()]
    await idle.call("PUT", "/v1/metering-points", {"points": points})
    for search, expected in [
        ("", POINTS),
        ("NITRA pekaren", [POINT]),
        (POINTS[2].lower(), [POINTS[2]]),
        ("%25", [POINTS[1]]),
        ("customer", []),
    ]:
        await clerk.read(f"/console/portfolio?search={search}")
        assert [row[0] for row in clerk.rows("Portfolio")] == list(expected)
    assert "No point has “customer” in its EIC or its labels" in clerk.text
    await clerk.read("/console/portfolio?search=mlyn")
    assert clerk.rows("Portfolio")[0][1] == customers[POINTS[1]] and len(await clerk.download("Portfolio")) == 2
    assert "No point has" in await stranger.read("/console/portfolio?search=mlyn")

    await meters.store(idle, meters.series(POINT, METERED, lambda period: "-50" if period == 41 else "100.0001"))
    assert "Incomplete: values are missing for 3 of 3 points" in await clerk.read(f"/console/load?{MONTH}")
    assert clerk.rows("Load")[20] == ["Tue 2025-10-21", "2362.502", "0.000", "\N{EN DASH}", "2 of 3 incomplete"]
    assert clerk.rows("Load")[0][1] == "\N{EN DASH}" and (await clerk.download("Load"))[21][3] == "2362.502375"
    await clerk.read(f"/console/load?{MONTH}&by=customer")
    assert {row[0] for row in clerk.rows("Load")} == {*customers.values(), "No customer"}
    assert "by=customer" in clerk.page.xpath("//a[contains(., 'Next month')]/@href")[0]
    assert "No day of January 2099 is over yet" in await clerk.read("/console/load?month=2099-01")

    (finding,) = await checked(idle, kind="meter.negative")
    assert "Incomplete: the total lacks what is missing" in await clerk.read(f"/console/statement?{MONTH}")
    assert "One finding is open" in clerk.text and "meter.gap" not in clerk.text
    assert ["Imbalance", "\N{EN DASH}", "missing"] in clerk.rows("Statement")
    assert (await clerk.download("Statement"))[-1] == ["Total so far", "0.00", ""]
    assert await clerk.request("GET", clerk.page.xpath("//a[.='Download the workbook']/@href")[0]) == 200
    assert "Findings" in CalamineWorkbook.from_filelike(io.BytesIO(clerk.body)).sheet_names
    assert clerk.last.headers["Content-Disposition"] == 'attachment; filename="statement-main-2025-10.xlsx"'

    assert "could not be made" in await reader.read(f"/console/findings?{MONTH}") and "Accept it" not in reader.text
    assert reader.rows("Findings")[0][:3] == ["Negative meter value", str(METERED), POINT]
    for visitor, status in ((reader, 403), (stranger, 404)):
        form = {"proof": visitor.proof, "note": "No"}
        assert await visitor.request("POST", f"/console/findings/{finding['id']}/accept", form) == status
    await reader.read(f"/console/findings/unchecked?{MONTH}&point={POINT.lower()}")
    assert len(await reader.download("Checks not made")) - 1 == len(reader.rows("Checks not made")) > 0
    await clerk.read(f"/console/findings?{MONTH}")
    assert await clerk.press("Accept it", note="<i>Known</i>") == 200
    assert "There is no open finding in October 2025" in clerk.text
    assert "Accepted by jana: “<i>Known</i>”" in await clerk.read("/console/findings?state=accepted")
    assert (await clerk.download("Findings"))[1][-1] == "<i>Known</i>"

    await clerk.read("/console/audit?by=jana")
    assert [row[2] for row in clerk.rows("Audit")] == ["Accepted a finding", "Changed the portfolio"]
    assert clerk.rows("Audit")[0][3].startswith("Negative meter value of") and len(await clerk.download("Audit")) == 3
    assert "No entry fits" in await stranger.read("/console/audit?by=jana")


async def test_balance_group_changes_are_answered_where_that_can_work(idle):
    await idle.start(**desk(idle))
    clerk, reader, stranger = [await signed_in(idle, token) for token in (None, READER, STRANGER)]
    assert "no change of balance group" in await clerk.read("/console/changes")
    ids = [(await idle.control("/balance-group-changes", point=point, **{"from": SOON}))["id"] for point in POINTS]
    await idle.get("/v1/balance-group-changes", refresh="true")
    await clerk.read("/console/changes?limit=2")
    assert [row[4] for row in clerk.rows("Balance-group changes")] == ["not answered"] * 2
    assert sorted(row[0] for row in (await clerk.download("Balance-group changes"))[1:]) == sorted(ids)

    await clerk.read(f"/console/change?id={ids[0]}")
    action, fields = clerk.form("Approve the change")
    assert "scope “metering”" in await reader.read(f"/console/change?id={ids[0]}") and "Approve the" not in reader.text
    for other in (reader, stranger):
        await other.read("/")
        assert await other.request("POST", action, fields | {"proof": other.proof}) == 403
    assert await clerk.press("Object to the change", reason="<b>No contract</b>") == 200
    assert "“<b>No contract</b>”" in clerk.text and "Approve the change" not in clerk.text
    await clerk.read(f"/console/change?id={ids[1]}")
    assert await clerk.press("Approve the change") == 200

    async def are_answered():
        await clerk.read("/console/changes")
        answers = {row[0]: row[4] for row in clerk.rows("Balance-group changes")}
        return answers == dict(zip(POINTS, ("objected", "approved", "not answered"), strict=True))

    await until(are_answered)
    await idle.sql("UPDATE isom_group_changes SET respond_by = now() - interval '2 days'")
    assert "The time to answer is over" in await clerk.read(f"/console/change?id={ids[2]}")
    assert "Approve the change" not in clerk.text


async def test_a_receipt_begins_with_what_was_refused(idle):
    await idle.start(**desk(idle))
    clerk, stranger = await signed_in(idle), await signed_in(idle, STRANGER)
    assert "knows of no report" in await clerk.read("/console/remit")
    report = table1(*(f"T{number}" for number in range(200)), "REFUSE")
    report_id = (await idle.finish("POST", "/v1/remit/reports", report.encode()))["result"]["report_id"]
    await clerk.read("/console/remit")
    assert clerk.rows("Reports")[0][3:] == ["accepted in part", "201", "1"]
    assert (await clerk.download("Reports"))[1][5:9] == ["partial", "201", "200", "1"]
    await clerk.read(f"/console/remit/{report_id}")
    receipt = f"Receipt of report {report_id}"
    assert clerk.rows(receipt)[0][::2] == ["Record 201", "rejected: content"]
    assert len(await clerk.download(receipt)) == 1 + 201
    await clerk.read(clerk.page.xpath("//a[contains(., 'Next page')]/@href")[0])
    assert [row[0] for row in clerk.rows(receipt)] == ["Record 200"]
    assert await stranger.request("GET", f"/console/remit/{report_id}") == 404

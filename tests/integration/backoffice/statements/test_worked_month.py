"""A month worked out by hand, from documents that follow the specifications' tables and owe nothing to the sandbox.

October 2025 has 2,980 quarter-hours, since the clocks go back on the 26th.
"""

import csv
import io
import zipfile
from datetime import UTC, date, datetime, timedelta

import pytest
from lxml import etree
from python_calamine import CalamineWorkbook

from gateway.engine.operation import Context
from gateway.isot import records as publications
from gateway.isot.orders import records as orders
from gateway.isot.orders.models import Trade
from gateway.isot.results import month_records
from gateway.isot.results.documents import read_publication
from gateway.market import days
from gateway.spreadsheets.tables import XLSX
from tests.integration.backoffice.findings.test_life_of_a_finding import store_invoices
from tests.support import iszo
from tests.support.findings import FIRST, LAST, billing, checked, correction, invoice, line
from tests.support.isom import GROUP, NEW_POINT, OTHER_GROUP
from tests.support.world import MAIN, order, today

STATEMENT, MONTH = "/v1/statements/2025-10", {"from_": FIRST, "to": LAST}
RESULTS, HOURLY, DAILY = 943, 953, 963
CLOCK_CHANGE = date(2025, 10, 26)


async def publish(world, day, code, *values):
    """Stores an ISOTEDATA. A value is its role, period and figure, and perhaps a unit."""

    def profile(role, period, value, unit=None):
        unit = unit or ("MWH" if role.startswith("SC") else "EUR")
        return (
            f'<ProfileData profile-role="{role}"><Data period="{period}" value="{value}" unit="{unit}"/></ProfileData>'
        )

    trade = f'<Trade trade-day="2025-10-{day:02}">{"".join(profile(*value) for value in values)}</Trade>'
    read = read_publication(etree.fromstring(f'<ISOTEDATA message-code="{code}">{trade}</ISOTEDATA>'))
    async with world.engine.lanes["normal"].database.transaction() as tx:
        context = Context(tx, world.settings, "main", "isot")
        await publications.store_publication(context, read.content.day, read.document, read.content, datetime.now(UTC))


async def rule_out_other_orders(world, participant="main"):
    """As if ISOT had no results for any further day."""
    async with world.engine.lanes["normal"].database.transaction() as tx:
        for day in days.each_day(FIRST, LAST):
            await month_records.note_no_results(
                Context(tx, world.settings, participant, "isot"), day, datetime.now(UTC)
            )


async def hold_order(world, day, valid=True):
    trade = Trade.model_validate(order() | {"day": date(2025, 10, day), "side": "buy", "valid": valid})
    async with world.engine.lanes["normal"].database.transaction() as tx:
        await orders.hold(Context(tx, world.settings, "main", "isot"), trade.day, "buy", trade, datetime.now(UTC))


def account_report(status, last, series):
    """SR-01-03. A series is a code and whose it is, with a function from a day and period to InQty, OutQty and EUR."""

    def period(day, figures):
        rows = ((number, *figures(day, number)) for number in range(1, len(days.periods(day, 15)) + 1))
        intervals = "".join(
            f"<AccountInterval>{iszo.fields(Pos=pos, InQty=short, OutQty=long, SettlementAmount=eur)}</AccountInterval>"
            for pos, short, long, eur in rows
        )
        return f"<Period>{iszo.fields(TimeInterval=iszo.interval(day), Resolution='PT15M')}{intervals}</Period>"

    listed = "".join(
        f"<AccountTimeSeries>{iszo.fields(BusinessType=code, ObjectAggregation='A03' if party else 'A01', Party=party)}"
        f"{''.join(period(day, figures) for day in days.each_day(FIRST, last))}</AccountTimeSeries>"
        for (code, party), figures in series.items()
    )
    head = iszo.fields(DocumentType="A12", DocumentStatus=status, AccountingPeriod=iszo.interval(FIRST, last))
    return f"<DeviationEnergyAccountReports>{head}{listed}</DeviationEnergyAccountReports>"


def settled_month(status, on_the_tenth="-1.0001"):
    """We are 10 kWh short in each quarter-hour, except for a surplus at a negative price in the repeated hour."""

    def own(day, period):
        if (day, period) == (CLOCK_CHANGE, 13):
            return 0, 2, "-468.5"
        return "0.010", 0, on_the_tenth if day.day == 10 else "-1.0001"

    series = {
        ("Z01", MAIN): own,
        ("Z18", MAIN): own,  # the same money again
        ("Z21", MAIN): lambda *_: ("0.005", 0, "-0.0125"),
        ("Z27", MAIN): lambda *_: (0, 0, "-2.5"),  # a price, and no payment
        ("Z12", None): lambda *at: (0, 0, "-234.25" if at == (CLOCK_CHANGE, 13) else "100.005"),
        ("Z01", None): lambda *_: (50, 0, "-5000"),  # the whole system's
    }
    return account_report(status, LAST, series)


async def settle(world, kind):
    await world.get("/v1/settlements", kind=kind, refresh="true", limit=1, **MONTH)


async def workbook(world):
    answer = await world.call("GET", STATEMENT, headers={"Accept": XLSX})
    book = CalamineWorkbook.from_filelike(io.BytesIO(answer.body))
    sheets = {name: [tuple(row) for row in book.get_sheet_by_name(name).to_python()] for name in book.sheet_names}
    return sheets, zipfile.ZipFile(io.BytesIO(answer.body))


def gaps(statement):
    return [(gap["what"], int(gap["from"][-2:]), int(gap["to"][-2:])) for gap in statement["missing"]]


POINT_BILLS = invoice("a", *billing("1000")), invoice("b", *billing("500"), subject=NEW_POINT)  # 22 and 11 EUR
SUMMARY = invoice("s", *billing("1500")[2:], kind="summary", parts=["a", "b"])
REGULAR = invoice("r", *billing("1500")[2:], kind="regular")
FIX = correction("a2", POINT_BILLS[0], *billing("900"))  # 2.20 EUR less
FIXES = invoice("s2", *billing("-100")[2:], kind="summary_correction", parts=["a2"], corrects=["s"])
FIX_INVOICE = invoice("r2", *billing("-100")[2:], kind="correction", corrects=["r"])


async def test_a_month_with_a_clock_change_negative_prices_and_corrections_comes_out_to_the_cent(world):
    for day in (1, 5, 8, 9, 12):
        await hold_order(world, day)
    await hold_order(world, 13, valid=False)
    await publish(world, 12, RESULTS, ("SP20", 1, "95"))  # nothing was matched
    await publish(world, 26, RESULTS, ("SC20", 25, 20), ("SP20", 25, 75))  # of an order from the portal
    await publish(world, 1, HOURLY, ("SC02", 3, 100), ("SP02", 3, "9876.543"), ("SP05", 3, "1.5"))
    await publish(world, 1, DAILY, ("SC02", 0, 100), ("SP02", 0, "9876.543"))  # the same, and without the fee
    at_negative_prices = ("SC92", 0, 40), ("SP92", 0, "250.10"), ("SC93", 0, 10), ("SP93", 0, "62.525")
    await publish(world, 5, DAILY, *at_negative_prices, ("SP05", 0, "0.75"))
    statement = await world.get(STATEMENT)
    whole = [(part, 1, 31) for part in ("imbalance", "differences", "tariffs")]
    assert gaps(statement) == [("day_ahead", 8, 9), ("day_ahead", 26, 26), *whole]
    assert (statement["complete"], statement["final"], statement["total"]) == (False, False, "-9691.22")
    assert [text for text in statement["not_covered"] if "intraday" in text or "access fee" in text][1:]
    summary = (await workbook(world))[0]["Summary"]
    assert ("Imbalance", "", "missing") in summary and ("Total so far", -9691.22, "") in summary
    assert statement["not_asked"][0] == {"from": "2025-10-02", "to": "2025-10-04"}

    await rule_out_other_orders(world)
    for day in (8, 9):
        await hold_order(world, day, valid=False)
    await publish(world, 26, HOURLY, ("SC03", 25, 20), ("SP03", 25, 1500), ("SP05", 25, "0.3"))
    await publish(world, 31, DAILY, ("ST16", 0, 100), ("SP91", 0, "0.404"))
    prices = {(date(2024, 1, 1), date(2024, 12, 31)): -300, (date(2025, 1, 1), date(2025, 12, 31)): -400}
    replies = {("A12", "A06"): settled_month("A01"), ("Z01", "Z01"): iszo.differences_report(FIRST, LAST, prices)}
    iszo.answer_questions(world, replies)
    await settle(world, "imbalance")
    await settle(world, "differences")
    await store_invoices(world, *POINT_BILLS, SUMMARY, REGULAR)
    statement = await world.get(STATEMENT)
    # -9876.543 + 250.10 - 62.525 + 1500, and fees of 1.5 + 0.75 + 0.3 + 100 + 0.404
    assert statement["day_ahead"] == {
        "bought_mwh": "140.000",
        "sold_mwh": "30.000",
        "amount": "-8188.97",
        "fees": "-102.95",
    }
    # 2979 * -1.0001 - 468.5, and a share of 2980 * -0.0125
    assert statement["imbalance"] == {
        "applies": True,
        "net_mwh": "-27.790",
        "payment": "-3447.80",
        "balancing_share": "-37.25",
        "amount": "-3485.05",
        "final": False,
    }
    assert (statement["differences"]["amount"], statement["tariffs"]["amount"]) == ("-700.00", "-33.00")
    assert (statement["total"], statement["complete"], statement["final"]) == ("-12509.97", True, False)

    replies["A12", "A06"] = settled_month("A02", on_the_tenth="-1.5")  # 96 * 0.4999 more
    await settle(world, "imbalance")
    moved = [
        (event["data"]["kind"], event["data"]["change_eur"]) for event in await world.events("settlement.published")
    ]
    assert moved == [("imbalance", "-3485.05"), ("differences", "-700.00"), ("imbalance", "-47.99")]
    for level in (FIX, FIXES, FIX_INVOICE):
        await store_invoices(world, level)
        statement = await world.get(STATEMENT)
        assert statement["tariffs"] == {"amount": "-30.80", "corrections": "2.20", "basis": "summaries"}
    assert (statement["total"], statement["final"], statement["missing"]) == ("-12555.76", True, [])
    assert (await world.get(STATEMENT, token=world.folder.tokens["partner"]))["total"] == "0.00"

    (finding, *_) = await checked(world, state="open")  # the second point is not in the portfolio
    await world.call("POST", f"/v1/findings/{finding['id']}/accept", {"note": '=HYPERLINK("x")'})
    await world.get("/v1/prices/day-ahead", refresh="true", from_=CLOCK_CHANGE, to=CLOCK_CHANGE)
    sheets, package = await workbook(world)
    amounts = [row[1] for row in sheets["Summary"] if isinstance(row[1], int | float)]
    assert amounts == [-8188.97, -102.95, -3495.79, -37.25, -700, -33, 2.2, -12555.76]
    costliest = [row for row in sheets["Costliest quarter-hours"] if isinstance(row[0], date)]
    assert (len(costliest), costliest[0][1:6]) == (20, (13, "02:00-02:15 CET", 2, -234.25, -468.5))
    assert costliest[0][7] == pytest.approx(-468.5 - 2 * costliest[0][6]) and costliest[1][5:] == (-1.5, "", "")
    assert any(row[1] == "accepted" and row[9].endswith('=HYPERLINK("x")') for row in sheets["Findings"])
    assert b"<f>'Day-ahead'!F36</f>" in package.read("xl/worksheets/sheet1.xml")
    assert b"<f>ROUND(SUM(F5:F35),2)</f>" in package.read("xl/worksheets/sheet2.xml")
    assert sum(name.startswith("xl/charts/chart") for name in package.namelist()) == 3

    evaluations = await world.get("/v1/evaluations", limit=3, **MONTH)
    assert evaluations["items"] == [await world.get(f"/v1/evaluations/2025-10-{day:02}") for day in (1, 5, 26)]
    assert len((await world.get("/v1/evaluations", cursor=evaluations["next"], **MONTH))["items"]) == 1
    assert await world.items("/v1/results", **MONTH) == [await world.get(f"/v1/results/2025-10-{n}") for n in (12, 26)]
    tables = [
        await world.call("GET", path, headers={"Accept": "text/csv"}, **MONTH)
        for path in ("/v1/results", "/v1/evaluations")
    ]
    results, payments = (list(csv.DictReader(io.StringIO(table.body.decode()))) for table in tables)
    assert (len(results), results[-1]["day"], results[-1]["sold"]) == (24 + 25, "2025-10-26", "20")
    assert sum(float(row["received"] or 0) - float(row["paid"] or 0) for row in payments) == pytest.approx(-8188.968)


async def test_tariffs_count_once_whichever_levels_have_come(world):
    def other_month(stored, **changes):
        return stored.model_copy(update={"first": date(2025, 11, 1), "last": date(2025, 11, 30)} | changes)

    read_yearly = invoice("y", line("KS_SYSLUZ", "100", "0.01", estimated_quantity="-80"), **{"from": date(2025, 1, 1)})
    cases = [
        (POINT_BILLS, "-33.00", "points"),
        ([*POINT_BILLS, FIX, FIXES], "-30.80", "points"),
        ([*POINT_BILLS, invoice("c", *billing("9"), balance_group=OTHER_GROUP)], "-33.00", "points"),
        ([read_yearly, invoice("e", *billing("100"), kind="point_estimate", balance_group=GROUP)], "-3.20", "points"),
        ([other_month(read_yearly)], "0.00", None),
        ([REGULAR, invoice("t", *billing("50")[2:], kind="settlement"), *POINT_BILLS], "-34.10", "invoices"),
        ([REGULAR, FIX_INVOICE, FIX], "-30.80", "invoices"),
        ([REGULAR, FIX_INVOICE.model_copy(update={"corrects": ["r", "of September"]})], "-33.00", "invoices"),
        ([SUMMARY, FIXES, FIX_INVOICE, REGULAR], "-30.80", "summaries"),
        ([SUMMARY.model_copy(update={"parts": ["a", "b", "a2"]}), FIX], "-33.00", "summaries"),  # it has the correction
        ([SUMMARY.model_copy(update={"parts": []}), FIX], "-33.00", "summaries"),  # it may have it
        ([SUMMARY, FIX, other_month(SUMMARY, id="next", parts=["a2"])], "-33.00", "summaries"),
        ([SUMMARY, other_month(FIXES)], "-33.00", "summaries"),
    ]
    for invoices, amount, basis in cases:
        await world.sql("DELETE FROM isom_invoices")
        await store_invoices(world, *invoices)
        statement = await world.get(STATEMENT)
        assert (statement["tariffs"]["amount"], statement["tariffs"]["basis"]) == (amount, basis), invoices
        assert (("tariffs", 1, 31) in gaps(statement)) == (basis in ("points", None))


async def test_what_is_not_known_is_said_and_what_does_not_apply_is_not_missing(idle):
    world = idle
    await world.start(participants__partner__roles=["trader"])
    by_direction = {
        ("Z02", MAIN): lambda day, period: (1, 0, None),
        ("Z18", MAIN): lambda day, period: (0, 0, None if (day.day, period) == (2, 96) else -3),
        ("Z19", MAIN): lambda day, period: (0, 0, None if (day.day, period) == (2, 96) else 1),
        ("Z21", MAIN): lambda day, period: (int(day.day == 4), 0, None),
    }
    iszo.answer_questions(world, {("A12", "A06"): account_report("A02", date(2025, 10, 4), by_direction)})
    await settle(world, "imbalance")
    await publish(world, 7, HOURLY, ("SC02", 1, 10, "MW"), ("SP02", 1, 200))  # an hour or a quarter of one
    statement = await world.get(STATEMENT)
    assert [gap for gap in gaps(statement) if gap[0] == "imbalance"] == [("imbalance", 2, 2), ("imbalance", 4, 31)]
    assert [statement["imbalance"][name] for name in ("net_mwh", "amount", "final")] == ["-384.000", "-766.00", False]
    assert statement["day_ahead"] == {"bought_mwh": None, "sold_mwh": "0.000", "amount": "-200.00", "fees": "0.00"}

    await rule_out_other_orders(world, "partner")
    as_trader = {"token": world.folder.tokens["partner"]}
    statement = await world.get(STATEMENT, **as_trader)
    assert (statement["missing"], statement["final"]) == ([], True)
    assert [text.split(",")[0] for text in statement["not_covered"][-2:]] == ["imbalance and differences", "tariffs"]
    assert not (await world.get(f"/v1/statements/{today() + timedelta(days=1):%Y-%m}", **as_trader))["complete"]
    assert (await world.call("GET", "/v1/statements/2025-13")).faults[0][0] == "month"

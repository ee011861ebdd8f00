"""What is asked of ISCF, and what its invoices mean (ISOM 2.24, sections 4.3 and 4.28 to 4.34)."""

import csv
import io
import re
from datetime import date, timedelta
from decimal import Decimal

import pytest
from lxml import etree
from python_calamine import CalamineWorkbook

from gateway.isom.edifact import products
from gateway.spreadsheets.tables import XLSX
from tests.support.isom import FIFTH_POINT, GROUP, OTHER_GROUP, route
from tests.support.world import MAIN, POINT, ROOT, SHARED, run_command, today, until

FIXES, CREATED = (
    route("DownloadPreliminaryFixes", "Invoices"),
    {"created_from": "2025-05-01", "created_to": "2025-05-01"},
)
MARK = "<FTX><TEXT_SUBJECT_QUALIFIER>ACE</TEXT_SUBJECT_QUALIFIER><FREE_TEXT_1>SUPP_CORR</FREE_TEXT_1></FTX>"


def months_ago(count):
    month = today().replace(day=1)
    for _ in range(count):
        month = (month - timedelta(days=1)).replace(day=1)
    return month


def line(item, qualifier, kwh, amount, action="NEW", more=""):
    return f"""<LIN><ACTION_REQUEST_NOT_CODE>{action}</ACTION_REQUEST_NOT_CODE><ITEM_NUMBER>{item}</ITEM_NUMBER>
      <QTY><QUANTITY_QUALIFIER>{qualifier}</QUANTITY_QUALIFIER><QUANTITY>{kwh}</QUANTITY>
        <MEASURE_UNIT_QUALIFIER>kWh</MEASURE_UNIT_QUALIFIER></QTY>{more}
      <MOA><MONETARY_AMOUNT_TYPE>66</MONETARY_AMOUNT_TYPE><MONETARY_AMOUNT_VALUE>{amount}</MONETARY_AMOUNT_VALUE></MOA>
      <PRI><PRICE_QUALIFIER>AAA</PRICE_QUALIFIER><PRICE>0.01</PRICE></PRI></LIN>"""


def invoic(number, id, total, *lines):
    """Written from tables 111, 116 and 120, and not by the sandbox."""
    return f"""<INVOIC><BGM><NAME>{number}</NAME></BGM>
      <DTM><DATUMQUALIFIER>167</DATUMQUALIFIER><DATUM>20250301</DATUM></DTM>
      <DTM><DATUMQUALIFIER>168</DATUMQUALIFIER><DATUM>20250331</DATUM></DTM>
      <RFF><REFERENCEQUALIFIER>IVO</REFERENCEQUALIFIER><REFERENCENUMBER>{id}</REFERENCENUMBER></RFF>
      <CUX><CURRENCY_ID>EUR</CURRENCY_ID></CUX>
      <LIN><ITEM_NUMBER>DPOD</ITEM_NUMBER><LOC><PLACE_QUALIFIER>7</PLACE_QUALIFIER><PLACE_ID>{POINT}</PLACE_ID></LOC></LIN>
      {"".join(lines)}
      <MOA><MONETARY_AMOUNT_TYPE>79</MONETARY_AMOUNT_TYPE><MONETARY_AMOUNT_VALUE>{total}</MONETARY_AMOUNT_VALUE></MOA>
    </INVOIC>"""


async def download(world, *invoices):
    reply = f"<INVOICOKTE>{''.join(invoices)}</INVOICOKTE>"
    world.okte.services["isom", "Invoices"]["DownloadPreliminaryFixes"] = lambda _: [etree.fromstring(reply)]
    job = await world.finish("POST", FIXES, CREATED)
    assert job["state"] == "succeeded", job
    return job["result"]


def quantities(lines):
    return [tuple(row[name] or None for name in ("quantity", "estimated_quantity", "offset_quantity")) for row in lines]


async def test_a_refresh_brings_the_corrections_that_later_months_created(world):
    month = months_ago(4)
    await world.control("/invoice-corrections", point=POINT, created=months_ago(1), **{"from": month, "to": month})
    invoices = await world.items("/v1/invoices", month=f"{month:%Y-%m}", refresh="true")
    of_kind = {invoice["kind"]: invoice for invoice in invoices}
    assert of_kind.keys() == {
        *("point", "summary", "regular", "settlement"),
        *("point_correction", "summary_correction", "correction"),
    }
    assert of_kind["summary_correction"]["parts"] == [of_kind["point_correction"]["id"]]
    assert of_kind["correction"]["corrects"] == [of_kind["summary"]["id"]]
    for method in ("DownloadPreliminaryFixes", "DownloadSummaryFixes"):
        assert {b">MSG_SUPP_CORR<" in request.body for request in world.received(method)} == {True}


async def test_a_supplier_and_balance_party_gets_the_points_that_it_supplies_in_another_group(world):
    await world.control("/points", point=FIFTH_POINT, owner="partner", supplier="main")
    await world.control("/notifications", **{"from": "2025-04-01", "to": "2025-04-30"})
    await until(lambda: world.items("/v1/invoices", point=FIFTH_POINT))
    refreshed = await world.items("/v1/invoices", month=f"{months_ago(1):%Y-%m}", kind="point", refresh="true")
    for invoices in (refreshed, await world.items("/v1/invoices", month="2025-04")):
        assert sorted(invoice["balance_group"] for invoice in invoices) == [GROUP] * 3 + [OTHER_GROUP]
        assert {invoice["supplier"] for invoice in invoices} == {MAIN}


async def test_a_copy_without_the_mark_of_a_corrected_estimate_does_not_remove_it(world):
    def fixes(mark, new="12"):
        measured = line("KS_OZE", 47, -1000, -10, "ORG"), line("KS_OZE", 47, f"{new}00", new)
        on_a_line = invoic(765, "A", int(new) - 11, *measured, line("KS_OZE", 99, -100, -1, more=mark))
        note = f"<LIN><ITEM_NUMBER>REF_INVOIC1</ITEM_NUMBER>{mark}</LIN>"
        return on_a_line, invoic(765, "B", int(new) - 10, note, *measured)

    async def marked():
        invoices = await world.items("/v1/invoices")
        return [[(row["item"], row["amount"]) for row in fix["lines"] if row["estimate_corrected"]] for fix in invoices]

    assert ((await download(world, *fixes("")))["new"], await marked()) == (2, [[], []])
    expected = [[("KS_OZE", "-1")], [("REF_INVOIC1", None)]]
    for invoices, news in ((fixes(MARK), 2), (fixes(""), 0), (fixes(MARK), 0), (fixes("", new="13"), 2)):
        assert ((await download(world, *invoices))["new"], await marked()) == (news, expected)
    assert [
        tuple(row) for row in await world.sql("SELECT id, sum(amount) FROM invoice_lines GROUP BY 1 ORDER BY 1")
    ] == [
        ("A", 2),
        ("B", 3),
    ]


async def test_an_estimate_and_its_offset_stay_apart_in_every_form(world, tmp_path):
    estimate = invoic(762, "E", 2, line("KS_PREVSYS_P02", 99, 200, 2))
    reading = invoic(761, "=R", "0.5", line("KS_SYSLUS_Z01", 47, 250, "2.5"), line("KS_UNHEARD_OF", 99, -200, -2))
    expected = [(None, "200", None), ("250", None, None), (None, None, "-200")]
    result = await download(world, estimate, reading)
    for invoices in (result["items"], await world.items("/v1/invoices")):
        assert quantities(lines := [row for invoice in invoices for row in invoice["lines"]]) == expected
        assert [row["meaning"] for row in lines] == [
            "Tariff for system operation, band 2",
            "Tariff for system services, vulnerable consumers, band 1",
            None,
        ]
    numbers = [tuple(text and Decimal(text) for text in row) for row in expected]
    assert quantities(await world.sql("SELECT * FROM invoice_lines")) == numbers

    table = (await world.call("GET", "/v1/invoices", limit=1, headers={"Accept": "text/csv"})).body.decode()
    (file := tmp_path / "invoices.xml").write_text(f"<INVOICOKTE>{estimate}{reading}</INVOICOKTE>")
    for text in (table, (await run_command("read", file, "--format", "csv"))[1]):
        assert quantities(rows := list(csv.DictReader(text.splitlines()))) == expected
        assert {(row["unit"], row["price_unit"], row["currency"]) for row in rows} == {("kWh", "EUR/kWh", "EUR")}

    book = (await world.call("GET", "/v1/invoices", headers={"Accept": XLSX})).body
    header, *cells = CalamineWorkbook.from_filelike(io.BytesIO(book)).get_sheet_by_index(0).to_python()
    rows = [dict(zip(header, row, strict=True)) for row in cells]
    assert quantities(rows) == numbers
    assert (rows[1]["from"], rows[1]["amount"], rows[1]["id"]) == (date(2025, 3, 1), 2.5, "=R")


async def test_the_sandbox_estimates_a_point_until_it_is_read_and_marks_the_correction_on_request(world):
    await world.control("/points", point=FIFTH_POINT, metering="C", **{"from": "2024-11-01"})

    async def lines(method, **body):
        job = await world.finish("POST", route(f"Download{method}", "Invoices"), body)
        (invoice,) = [invoice for invoice in job["result"]["items"] if invoice["subject"] == FIFTH_POINT]
        return invoice["lines"]

    _, estimate, _ = november = quantities(await lines("SummaryBilling", billing_month="2024-11"))[0]
    assert november == (None, estimate, None) and Decimal(estimate) > 0
    assert quantities(await lines("SummaryBilling", billing_month="2024-12"))[1] == (None, None, f"-{estimate}")
    december = {"from": "2024-12-01", "to": "2024-12-31"}
    await world.control("/invoice-corrections", point=FIFTH_POINT, created="2025-03-01", **december)
    for asked in (False, True):
        fix = await lines("SummaryFixes", created_month="2025-03", mark_estimate_corrections=asked)
        assert any(row["estimate_corrected"] for row in fix) is asked
    days = {"from": "2025-01-01", "to": "2025-06-15"}
    id = (await world.control("/invoice-corrections", point=POINT, cancelled=True, **days))["id"]
    (fix,) = await until(lambda: world.items("/v1/invoices", point=POINT, month="2025-06"))
    assert (fix["id"], fix["from"], fix["to"], fix["lines"][-1]["reading_cancelled"]) == (id, *days.values(), True)


async def test_every_series_says_what_its_product_means(world):
    for path in ("/v1/aggregates", "/v1/losses", "/v1/meter-values"):
        point = {"point": POINT} if "meter" in path else {}
        series = await world.items(path, from_="2025-05-01", to="2025-05-01", refresh="true", **point)
        assert series and all(one["meaning"] == products.MEANINGS[one["product"]] for one in series)


def test_the_docs_give_each_code_the_meaning_that_answers_do():
    rows = re.findall(r"^\| `(\w+)` \| (.+) \|$", (ROOT / "docs/codes.md").read_text(), re.MULTILINE)
    assert dict(rows) == products.MEANINGS


async def test_a_correction_has_its_point_and_period_pulled_again(world):
    await world.control("/invoice-corrections", point=POINT, **{"from": "2025-02-03", "to": "2025-02-04"})
    series = await until(lambda: world.items("/v1/meter-values", point=POINT, from_="2025-02-01", to="2025-02-28"))
    assert {one["day"] for one in series} == {"2025-02-03", "2025-02-04"}


@pytest.mark.reference
def test_every_code_in_the_specification_has_a_meaning():
    text = (SHARED / "specs/isom-metering.txt").read_text()
    codes = set(re.findall(r"\b(?:KS_[A-Z_]*[A-Z]|CINN[AY]_\w+_\w\w|[AP][SM]15[A-Z]*)\b", text))
    assert len(codes) > 40 and not {code for code in codes if not products.meaning(code)}

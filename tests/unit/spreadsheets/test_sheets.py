"""A file as people save it gives the same result as a clean one, and what is ambiguous is refused with its place."""

import io
from datetime import date
from decimal import Decimal

import pytest
import xlsxwriter

from gateway.isot.orders import sheet as order_sheet
from gateway.iszo.schedules import sheet as schedule_sheet
from gateway.market.errors import Invalid
from gateway.spreadsheets import tables
from tests.support import bad_files, sheets
from tests.support.world import PARTNER

DAY = date(2026, 12, 22)
CLEAN = "Period,Quantity 1,Price 1,Quantity 2,Price 2\n9,0.3,-5.5,1200,1234.56\n10,7,60,,\n"


def read(data):
    found, _ = sheets.read_order(data, "sell", DAY)
    return [[(bid.period, bid.quantity, bid.price) for bid in block.periods] for block in found.blocks]


def workbook(*sheets, formula=None):
    out = io.BytesIO()
    with xlsxwriter.Workbook(out) as book:
        for rows in sheets:
            sheet = book.add_worksheet()
            for index, row in enumerate(rows):
                sheet.write_row(index, 0, row)
        if formula:
            sheet.write_formula(*formula)
    return out.getvalue()


ROWS = [
    ["Period", "Quantity 1", "Price 1", "Quantity 2", "Price 2"],
    [9, 0.1 + 0.2, -5.5, 1200, 1234.56],
    [10.0, "7", 60],
]
SLOVAK = "Perióda;Množstvo 1 (MW);Cena 1;Množstvo 2;Cena 2\r\n9;0,3;-5,50;1 200;1\u00a0234,56\r\n10;7;60;;\r\n"


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN,
        "\ufeff" + CLEAN.upper(),
        "Bids for Tuesday\n\nPeriod: all day,\n"
        + CLEAN.replace("\n", "\n,,,,\n")
        + "Total,7.3,,1200,\nChecked by JK\n",
        CLEAN.replace("0.3", "0.30000000000000004").replace("1234.56", '"1,234.56"').replace("-5", "\u22125"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.replace("\n", "\n-,MW,EUR/MWh,MW,EUR/MWh\n", 1),
        "sep=;\n" + SLOVAK,
        SLOVAK.encode("cp1250"),
        workbook([["notes"]], [["Bids"], [], *ROWS]),
        workbook(ROWS, formula=("C3", "=40+20", None, 60)),
    ],
    ids=range(10),
)
def test_files_as_people_save_them(saved):
    assert read(saved) == [[(9, Decimal("0.3"), Decimal("-5.5")), (10, 7, 60)], [(9, 1200, Decimal("1234.56"))]]


@pytest.mark.parametrize(
    ("saved", "place", "cause"),
    [
        (CLEAN.replace("1200", '"1,200"'), "row 2, column D", "could be 1200 or 1.2"),
        (SLOVAK.replace("1 200", "1.200"), "row 2, column D", "could be 1200 or 1.2"),
        (CLEAN.replace("0.3", "0,3"), "row 2, column F", "beyond the last header"),
        (CLEAN.replace("0.3", "0.35"), "row 2, column B", "more than 1 decimal"),
        (CLEAN.replace("1200", "12 00"), "row 2, column D", "not a number"),
        (CLEAN.replace("7,60", "7,"), "row 3, column C", "price is missing"),
        (CLEAN.replace("7,60", "n/a,60"), "row 3, column B", "not a number"),
        (CLEAN.replace("10,", "9,"), "row 3, column A", "also in row 2"),
        (CLEAN.replace("10,", "0,"), "row 3, column A", "periods 1 to 24"),
        (CLEAN.replace("10,", ","), "row 3, column A", "not the number of a period"),
        (CLEAN.replace("1234.56", "-6"), "row 2, column E", "sell prices rise"),
        (CLEAN.replace("Quantity 1", "Buy 1"), "row 1, column B", "other side"),
        (CLEAN.replace("Quantity 1", "Quantity 1 (kW)"), "row 2, column B", "0.0003 has more than 1 decimal"),
        (CLEAN.replace("\n", "\n,kW,EUR,kW,EUR\n", 1), "row 3, column B", "0.0003 has more than 1 decimal"),
        (CLEAN.replace("Quantity 2", "Quantty 2"), "row 1, column E", "no quantity column"),
        ("Period,Start,MW,Price\n9,21.12.2026 8:00,1,1\n", "row 2, column B", "another day"),
        ("Period,Start,MW,Price\n9,09:00,1,1\n", "row 2, column B", "starts at 2026-12-22 08:00"),
        (workbook(ROWS, formula=("B3", "=NA()", None, "#N/A")), "row 3, column B", "has a formula"),
        (workbook(ROWS, formula=("C3", "=40+20")), "row 3, column C", "has a formula"),
        (workbook(ROWS, ROWS), "", "each hold a table"),
        (b"PK\x03\x04broken", "", "not a whole XLSX"),
        ("1,2\n", "", "no row is a header"),
    ],
    ids=range(22),
)
def test_what_is_ambiguous_or_wrong_is_refused_with_its_place(saved, place, cause):
    with pytest.raises(Invalid) as raised:
        read(saved)
    assert ("".join(raised.value.faults[0].place), cause in raised.value.faults[0].message) == (place, True), (
        raised.value
    )


def schedule(values, delimiter=";"):
    rows = [
        f"Štvrťhodina{delimiter}Nákup {PARTNER.lower()}",
        *(f"{n}{delimiter}{value}" for n, value in enumerate(values, 1)),
    ]
    return sheets.schedule("\n".join(rows), DAY)


@pytest.mark.parametrize(("value", "delimiter"), [("1.500", ","), ("1,500", ";"), ("1.500", ";")])
def test_three_decimals_are_decimals_in_a_schedule(value, delimiter):
    assert schedule([value] * 95 + ["0"], delimiter) == {("buy", PARTNER): [Decimal("1.5")] * 95 + [0]}


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        (["1.500"] + ["750"] * 95, "could be 1500"),
        (["1"] * 95, "Periods 96 have no row"),
        (["1"] * 95 + [""], "row 97, column B: is empty"),
    ],
)
def test_a_schedule_is_never_guessed_or_filled_with_zeros(values, cause):
    with pytest.raises(Invalid, match=cause):
        schedule(values)


def test_templates_have_the_days_periods_and_local_times():
    rows = schedule_sheet.template(date(2027, 10, 31), [PARTNER], [])
    assert (len(rows), rows[9][1], rows[13][1]) == (101, "2027-10-31 02:00 CEST", "2027-10-31 02:00 CET")
    filled = [rows[0], *([*row[:3], 1] for row in rows[1:])]
    for write in (tables.to_xlsx, lambda each: tables.to_csv(each).encode()):
        assert sheets.schedule(write(filled), date(2027, 10, 31)) == {("buy", PARTNER): [1] * 100}
    assert len(order_sheet.template(date(2027, 3, 28), "buy", "PT60M", 1)) == 24


@pytest.mark.parametrize(
    ("hide", "place"),
    [
        (lambda sheet: sheet.set_row(2, None, None, {"hidden": True}), "row 3, column A"),
        (lambda sheet: sheet.set_column("D:E", None, None, {"hidden": True}), "row 1, column D"),
    ],
)
def test_a_bid_that_the_sheet_hides_is_neither_sent_nor_dropped(hide, place):
    with pytest.raises(Invalid, match=f"{place}: .*hidden"):
        read(bad_files.workbook(ROWS, hide))


def test_hidden_rows_and_columns_without_bids_do_not_matter():
    def hide(sheet):
        sheet.set_default_row(hide_unused_rows=True)
        sheet.set_row(5, None, None, {"hidden": True})
        sheet.set_column("F:XFD", None, None, {"hidden": True})

    assert read(bad_files.workbook(ROWS, hide)) == read(CLEAN)

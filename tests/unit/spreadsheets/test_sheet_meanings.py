"""What a sheet says about side, units, periods and divisibility is honoured or refused, never passed over."""

import io
from datetime import date, time, timedelta

import pytest
import xlsxwriter

from gateway.isot.orders import sheet as order_sheet
from gateway.spreadsheets import tables
from tests.support import sheets
from tests.support.sheets import refusal
from tests.support.world import PARTNER

DAY = date(2027, 1, 12)
HEAD = "Period;Quantity;Price"


def bids(saved, side="buy", resolution="PT60M", day=DAY):
    found, _ = sheets.read_order(saved, side, day, quarter_hours=resolution == "PT15M")
    return [(bid.period, bid.quantity, bid.price, bid.divisible) for block in found.blocks for bid in block.periods]


@pytest.mark.parametrize(
    ("saved", "place"),
    [
        ("Period;Side;Quantity;Price\n8;sell;10;50", "row 2, column B"),
        ("Period;Smer;Quantity;Price\n8;Predaj;10;50", "row 2, column B"),
        ("Period;Buy/Sell;Quantity;Price\n8;S;10;50", "row 2, column B"),
        ("Period;Typ;Quantity;Price\n8;PREDAJ;10;50", "row 2, column B"),
        ("Period;Množstvo (predaj);Cena\n8;10;50", "row 1, column B"),
        ("Period;Množstvo;Predajná cena\n8;10;50", "row 1, column C"),
        (f"{HEAD}\n;predaj;\n8;10;50", "row 1, column B"),
        (f"Predaj na utorok\n{HEAD}\n8;10;50", "row 1, column A"),
        (f"{HEAD}\nSales\n8;10;50", "row 2, column A"),
    ],
)
def test_a_sheet_that_says_sell_goes_only_as_a_sell(saved, place):
    assert refusal(bids, saved).startswith(place)
    assert bids(saved, "sell") == [(8, 10, 50, True)]


def test_the_name_of_a_workbooks_sheet_counts():
    out = io.BytesIO()
    with xlsxwriter.Workbook(out) as book:
        sheet = book.add_worksheet("Predaj")
        sheet.write_row(0, 0, HEAD.split(";"))
        sheet.write_row(1, 0, [8, 10, 0])
    assert "other side" in refusal(bids, out.getvalue())
    assert bids(out.getvalue(), "sell") == [(8, 10, 0, True)]


@pytest.mark.parametrize(
    ("saved", "place", "cause"),
    [
        (f"Nákup\n{HEAD}\n1;10;50\n\nPredaj\n{HEAD}\n2;10;90", "row 5, column A", "second table"),
        (f"Tuesday\n{HEAD}\n1;10;50\nWednesday\n{HEAD}\n2;10;90", "row 4, column A", "second table"),
        ("Period;Side;Quantity;Price\n8;P;10;50", "row 2, column B", "does not say buy"),
        ("Period;Nákup/Predaj (MW);Price\n8;10;50", "row 1, column B", "both sides"),
        ("Period,Quantity,Price,Note\n1,10,5,50", "row 2, column D", "decimal comma"),
        ("Period,Quantity,Price,Note\n1,10,5,-50,", "row 2, column D", "decimal comma"),
        ("Period,Quantity,Price,Divisible\n1,10,50,0,", "row 2, column D", "decimal comma"),
        (f"Note;{HEAD}\n;1;10;50\nSpolu;2;20;50", "row 3, column A", "marks a total"),
        ("Štvrťhodina;Quantity;Price\n1;10;50", "row 1, column A", "periods of 15 minutes"),
        ("Period (15 min);Quantity;Price\n1;10;50", "row 1, column A", "periods of 15 minutes"),
        ("Period;Quantity;Cena (Kč/MWh)\n1;10;2500", "row 1, column C", "EUR/MWh"),
        ("Period;Quantity;Price (RON/MWh)\n1;10;250", "row 1, column C", "EUR/MWh"),
        ("Period;Quantity;Price ($)\n1;10;25", "row 1, column C", "EUR/MWh"),
        (f"Ponuka pre kW odberateľov\n{HEAD}\n1;10;50", "row 1, column A", "in MW"),
        (f"{HEAD};Ponuka 2\n1;10;50;5 MW", "row 1, column D", "holds numbers"),
        (f"{HEAD};All or nothing\n1;10;50;yes", "row 1, column D", "divisible"),
        (f"{HEAD};Typ\n1;10;50;nedeliteľná", "row 1, column D", "divisible"),
        ("Period;Quantity (indivisible);Price\n1;10;50", "row 1, column B", "column of its own"),
        ("Hodina;Od;Do;Quantity;Price\n8;8;9;10;50", "row 2, column B", "starts at 2027-01-12 07:00"),
        ("Hodina;Čas;Quantity;Price\n8;8-9;10;50", "row 2, column B", "starts at 2027-01-12 07:00"),
        ("Hodina;Do;Quantity;Price\n8;9;10;50", "row 2, column B", "ends at 2027-01-12 08:00"),
        ("Hour;End;Quantity;Price\n8;2027-01-11 08:00;10;50", "row 2, column B", "is for 2027-01-11"),
        ("Dátum;Hour;Quantity;Price\n1.12.2027;8;10;50", "row 2, column A", "another day"),
    ],
)
def test_an_order_that_could_mean_something_else_is_refused(saved, place, cause):
    assert (found := refusal(bids, saved)).startswith(place) and cause in found


@pytest.mark.parametrize(
    "saved",
    [
        f"Nákup a predaj, FVE 500 kW\n{HEAD}\n8;10;50",
        f"Bids\n{HEAD}\nBids\n{HEAD}\n8;10;50\nTotal (MWh);10",
        "Period;Nákup/Predaj;Quantity (MWh);Cena (€/MWh)\n8;Nákup;10;50",
        f"Poznámka;{HEAD}\nspolu s FVE;8;10;50\nSpolu;;10;",
        f"{HEAD};Note\n8;10;50;12",
        "Period,Quantity,Price,Note\n8,10,50,call 12",
        "Period,Quantity,Price,Divisible\n8,10.0,50,1",
        "Obchodný deň;Hodina;Od;Do;Quantity;Price\n12.1.2027;8;7;8;10;50",
        "Hodina;Čas;Do;Quantity;Price\n8;07.00-08.00;7:59;10;50",
    ],
)
def test_an_honest_order_is_read(saved):
    assert bids(saved) == [(8, 10, 50, True)]


@pytest.mark.parametrize("header", ["Indivisible", "Nedeliteľné", "Not divisible", "Non-divisible 1 (yes/no)"])
def test_yes_under_indivisible_is_indivisible(header):
    found = bids(f"{HEAD};{header}\n1;10;50;áno\n2;10;50;no\n3;10;50;")
    assert [divisible for *_, divisible in found] == [False, True, True]


def test_quarter_hours_are_neither_hours_nor_mwh():
    assert "periods of 60 minutes" in refusal(bids, "Hodina;MW;Cena\n24;10;50", resolution="PT15M")
    assert "in MW" in refusal(bids, "Period;Quantity (MWh);Price\n1;2,5;50", resolution="PT15M")
    assert bids("Ceny v EUR/MWh\nŠtvrťhodina;Objem;Cena\n24;10;50", resolution="PT15M") == [(24, 10, 50, True)]


@pytest.mark.parametrize("day", [DAY, date(2027, 3, 28), date(2027, 10, 31)])
@pytest.mark.parametrize("resolution", ["PT60M", "PT15M"])
def test_every_filled_template_is_read(day, resolution):
    header, *rows = order_sheet.template(day, "sell", resolution, 2)
    filled = [header, *([*row[:3], 1, 0, "no", None, None] for row in rows)]
    for saved in (tables.to_xlsx(filled), tables.to_csv(filled)):
        assert bids(saved, "sell", resolution, day) == [(row[0], 1, 0, False) for row in rows]


@pytest.mark.parametrize(
    "end", [24.0, "0", "2400", "24:00", "23:59", "12.1.2027 24:00", date(2027, 1, 13), time(0), timedelta(days=1)]
)
def test_the_end_of_the_day_as_people_write_it(end):
    def ending(period):
        return sheets.book([["Period", "End", "MW", "Price"], [period, end, 10, 50]])

    assert bids(ending(24)) == [(24, 10, 50, True)]
    assert "period 23 of 60 minutes ends at 2027-01-12 23:00" in refusal(bids, ending(23))


def schedule(header, row="1", delimiter=";"):
    lines = [header, *(f"{period}{delimiter}{row}" for period in range(1, 97))]
    return sheets.schedule("\n".join(lines))


@pytest.mark.parametrize(
    ("saved", "cause"),
    [
        ((f"Period;Dodávka od {PARTNER}",), "either party's side"),
        ((f"Period;Odber {PARTNER}",), "either party's side"),
        ((f"Period;Predaj od {PARTNER}",), "either party's side"),
        ((f"Period;Buy {PARTNER} (MWh)",), "in MW"),
        ((f"Hodnoty v kW\nPeriod;Buy {PARTNER} (MW)",), "otherwise in MW"),
        ((f"Period,Buy {PARTNER},Note", "1,5", ","), "decimal comma"),
        ((f"Period;Buy {PARTNER};Smer", "1;predaj"), "does not say buy"),
        ((f"Period;Buy {PARTNER};Spolu (predaj 11XSEBRATISLAVA4)", "1;2"), "passed over"),
    ],
)
def test_a_schedule_that_could_mean_something_else_is_refused(saved, cause):
    assert cause in refusal(schedule, *saved)


def test_96_rows_are_quarter_hours_whatever_their_header():
    assert schedule(f"Hodina;Nákup od {PARTNER}") == {("buy", PARTNER): [1] * 96}

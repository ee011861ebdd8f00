"""An order is read from the layouts that traders keep, and whatever bears on its meaning is honoured or refused."""

import io
from datetime import date, datetime, time, timedelta
from decimal import Decimal

import pytest
import xlsxwriter

from gateway.market import days
from tests.support.bad_files import SHEET, with_parts
from tests.support.sheets import DAY, LONG_DAY, SHORT_DAY, Shown, bids, book, lines, read_order, refusal

HEAD = ["Hodina", "Množstvo", "Cena"]
HOURS = range(1, 25)
ROWS = [[hour, 20 + hour, 300] for hour in HOURS]
WHOLE_DAY = [(hour, 20 + hour, 300) for hour in HOURS]
OTHER_ROWS = [[hour, 1, 1] for hour in HOURS]
HALF = [(8, Decimal("0.5"), 95)]


def labelled(header, label, day=DAY, minutes=60):
    rows = ([label(period), 20 + period.period, 300] for period in days.periods(day, minutes))
    return [[header, "Množstvo", "Cena"], *rows]


def local(instant):
    return instant.astimezone(days.ZONE).replace(tzinfo=None)


LABELS = [
    ("Hodina", lambda period: f"H{period.period:02}"),
    ("Hodina", lambda period: f"{period.period}. hod"),
    ("Hodina", lambda period: f"{local(period.start):%H:%M}-{local(period.end):%H:%M}"),
    ("Interval", lambda period: f"{local(period.start).hour} \u2013 {local(period.start).hour + 1}"),
    ("Hodina", lambda period: local(period.start).time()),
    ("Start", lambda period: local(period.start)),
    ("Začiatok", lambda period: f"{local(period.start):%d.%m.%Y %H:%M}"),
    ("Do", lambda period: f"{local(period.end):%H:%M}"),
    ("End", lambda period: f"{local(period.start).hour + 1}:00"),
    ("Čas", lambda period: local(period.end)),
    ("Timestamp", lambda period: days.rfc3339(period.start)),
    ("Start", lambda period: period.start.astimezone(days.ZONE).isoformat()),
    ("Start (UTC)", lambda period: f"{period.start:%Y-%m-%d %H:%M}"),
    ("End", lambda period: Shown(period.end.replace(tzinfo=None), 'yyyy-mm-dd hh:mm "UTC"')),
]


@pytest.mark.parametrize("day", [DAY, SHORT_DAY, LONG_DAY])
@pytest.mark.parametrize(("header", "label"), LABELS, ids=range(len(LABELS)))
def test_periods_by_label_start_or_end_on_each_length_of_day(header, label, day):
    expected = [(period.period, 20 + period.period, 300) for period in days.periods(day, 60)]
    assert bids(book(labelled(header, label, day)), day=day) == expected


def test_times_show_quarter_hours_and_the_repeated_hour_goes_by_order():
    order, _ = read_order(
        lines(*labelled("Od", lambda period: f"{local(period.start):%H:%M}", LONG_DAY, 15)), day=LONG_DAY
    )
    assert (order.resolution, [bid.quantity - 20 for bid in order.blocks[0].periods]) == ("PT15M", list(range(1, 101)))
    assert "period 3 or 4" in refusal(bids, "Od;MW;Cena\n02:00;1;1", day=LONG_DAY)
    assert "is not the start of a period" in refusal(bids, "Od;MW;Cena\n02:00;1;1", day=SHORT_DAY)
    assert bids("Od;MW;Cena\n01:00;1;1\n02:00;;\n03:00;2;1", day=SHORT_DAY) == [(2, 1, 1), (3, 2, 1)]


def test_times_in_utc_are_held_against_the_period():
    def with_starts(shift):
        rows = ([days.rfc3339(start + shift), period, 10, 95] for period, start, _ in days.periods(DAY, 60))
        return lines("Start;Period;Buy 1;Price 1", *rows)

    assert bids(with_starts(timedelta())) == [(hour, 10, 95) for hour in HOURS]
    assert "starts at 2027-01-12 00:00 (23:00 UTC)" in refusal(bids, with_starts(timedelta(hours=1)))


@pytest.mark.parametrize(
    "file",
    [
        "All times in UTC\nStart;MW;Price\n06:00;0,5;95",
        "Start;Zone;MW;Price\n06:00;UTC;0,5;95",
        "Date;Start (GMT+2);MW;Price\n12.1.2027;08:00;0,5;95",
        "Exported 11.1.2027 10:00 UTC\nStart;MW;Price\n07:00;0,5;95",
        book({"UTC": [["Start", "MW", "Price"], [time(6), 0.5, 95]]}),
    ],
    ids=range(5),
)
def test_a_time_zone_counts_wherever_it_stands(file):
    assert bids(file) == HALF


@pytest.mark.parametrize(
    "file",
    [
        "Period;Buy 1;Price 1;Unit\n8;500;95;kW",
        "Period;Buy 1;Price 1;;Mena\n8;500;95;kWh;EUR",
        "Period;Buy 1 [kW];Price 1\n8;500;95",
        "Period;Buy 1;Price 1\n;kW;€/MWh\n8;500;95",
        "Period;Buy 1;Price 1\n8;500 kW;95,00 €",
        "Hodnoty v kW\nPeriod;Buy 1;Price 1\n8;500;95",
        "Period;Buy 1;Price 1\n8;500;95\nUnit:;kW",
        book([HEAD, [8, Shown(500, '0" kW"'), Shown(95, "#,##0.00 [$€-41B]")]]),
        book([HEAD, [8, Shown(500, r"0\ \k\W"), 95], [9]]),
        book({"kW": [HEAD, [8, 500, 95]]}),
    ],
    ids=range(10),
)
def test_kilowatts_are_converted_wherever_they_are_named_and_the_preview_says_so(file):
    order, source = read_order(file)
    assert [(bid.period, bid.quantity, bid.price) for bid in order.blocks[0].periods] == HALF
    assert "converted from kW" in source.lines()[1]


@pytest.mark.parametrize(
    ("file", "cause"),
    [
        ("Period;Buy 1 (MW);Price 1;Unit\n8;500;95;kW", "says MW, and the quantities are otherwise in kW"),
        ("Period;Buy 1;Price 1;Unit\n8;500;95;lots", "must be in MW"),
        ("Period;Buy 1 (kW);Price 1\n8;1.500;95", "could be 1500"),
        ("Period;Buy (kWatt);Price\n8;500;95", "must be in MW"),
        ("Period;Buy;Price\n8;500;95\nSpolu kWh;500", "says kW"),
        ("Period;Buy;Price (CAD)\n8;5;95", "EUR/MWh"),
        ("Upravená ponuka 11.1.2027\nPeriod;MW;Price\n8;5;95", "is for 2027-01-11"),
        ("Deň;Period;MW;Price\nPondelok;8;5;95", "than Tuesday"),
        ("Od;MW;Cena\n07:30;5;95", "30 or 60 minutes"),
        ("Start (EST);MW;Price\n07:00;5;95", "not known"),
        ("Period;Buy (100 kW);Price\n8;500;95", "must be in MW"),
        ("Period;Predaj FVE 500 kW;Price\n8;500;95", "other side"),
        ("Period;Nákup FVE 500 kW;Price\n8;500;95", "must be in MW"),
        ("Period;MW;Price;Note\n8;500;95;in kW", "--column note=D"),
        ("Period;MW;Price;Currency\n8;5;95;CZK", "EUR/MWh"),
        ("Period;MW;Price (EUR/kWh)\n8;5;0,1", "EUR/MWh"),
        ("Period;MW;Price\n8;5;95 Kč", "EUR/MWh"),
        ("Ceny v CZK\nPeriod;MW;Price (EUR)\n8;5;95", "EUR/MWh"),
        (book([HEAD, [8, 5, Shown(95, "#,##0.00 [$Kč-405]")]]), "EUR/MWh"),
        (book([HEAD, [8, 5, Shown(95, "$0.00")]]), "EUR/MWh"),
        (book({"HUF": [HEAD, [8, 5, 95]]}), "rename the sheet"),
        (book([HEAD, [8, Shown(500, '0.0," MW"'), 95]]), "in thousands"),
        (book([HEAD, [8, Shown(0.5, "0%"), 95]]), "'%'"),
        (book([HEAD, [8, True, 95], [9, 1, 95]]), "not a number"),
        (book([HEAD, [8, 5, 95], [9], [10]], lambda sheet: sheet.merge_range("B3:B4", 5)), "merged"),
        ("Period;Quantity (x1000);Price\n8;5;95", "factor"),
        ("Množstvo v tis.\nPeriod;Quantity;Price\n8;5;95", "factor"),
        ("Hour (UTC);MW;Price\n8;5;95", "count from midnight in Slovakia"),
        ("Times in EET\nStart;MW;Price\n08:00;5;95", "not known"),
        (lines("Start (UTC);MW;Price", *([f"{hour}:00", 5, 95] for hour in range(24))), "out of order"),
        (lines("Start;MW;Price", *([f"2027-01-12T{hour:02}:00Z", 5, 95] for hour in range(24))), "on 2027-01-13"),
        (
            lines("Day;Period;MW;Price", *([DAY + timedelta(n), n + 1, 5, 95] for n in range(24))),
            "no period comes twice",
        ),
        ("Čas;MW;Cena\n08:00;5;95\n09:00;5;95", "--column start=A or --column end=A"),
        ("Period;Čas;MW;Cena\n8;08:00;5;95\n9;09:00;5;95", "starts at 2027-01-12 07:00"),
        ("Hodina;MW;Cena\n00:00-06:00;5;95", "is not a period"),
        ("Day;Period;MW;Price\ntomorrow;8;5;95", "is not a day"),
        ("Day;Period;MW;Price\n12;8;5;95", "is not a day"),
        ("Start;Period;MW;Price\nmorning;8;5;95", "is not a day or a time"),
        ("Bids for 31.2.2027\nPeriod;MW;Price\n8;5;95", "is not a day"),
        ("Bids for Monday\nPeriod;MW;Price\n8;5;95", "than Tuesday"),
        ("Period;MW;Price\n96;5;95", "--quarter-hours"),
        ("Period;MW;Price;Valid\n8;5;95;False", "not valid"),
    ],
    ids=range(42),
)
def test_what_cannot_be_honoured_is_refused(file, cause):
    assert cause in refusal(bids, file)


def dated(day):
    serial = (day - date(1899, 12, 30)).days
    in_column = (serial, f"{day:%Y%m%d}", f"{day:%d.%m.%Y}", f"{day:%d %b %Y}", f"{day.day}. januára {day.year}", day)
    yield from (f"Day;Period;MW;Price\n{written};8;0,5;95" for written in in_column)
    yield book([["Deň", *HEAD], [datetime.combine(day, time()), 8, 0.5, 95]])
    yield book([["Deň", *HEAD], [serial, 8, 0.5, 95]])
    yield book([[f"Nákup DT {day:%d.%m.%Y}"], [], HEAD, [8, 0.5, 95]])
    yield book([["Deň dodávky:", datetime.combine(day, time())], HEAD, [8, 0.5, 95]])
    yield book({f"{day:%d.%m}": [HEAD, [8, 0.5, 95]]})
    yield book({f"{['Po', 'Ut'][day.weekday()]} {day.day}.{day.month}": [HEAD, [8, 0.5, 95]]})
    yield book({f"Nákup {day.day}.{day.month}": [HEAD, [8, 0.5, 95]]})
    yield book({f"{day:%d%m}": [HEAD, [8, 0.5, 95]]})
    yield book([[f"Ponuky na {day.day}.{day.month}"], HEAD, [8, 0.5, 95]])
    yield book({f"{day:%d%m%Y}": [HEAD, [8, 0.5, 95]]})
    yield f"Deň;Period;MW;Price\n{day.day}.{day.month}.;8;0,5;95"
    yield book({f"bids_{day:%Y%m%d}": [HEAD, [8, 0.5, 95]]})
    yield f"Period;MW;Price\n8;0,5;95\nDelivery on {day:%B %d, %Y}"
    yield f"Period;Množstvo {day:%d.%m.%Y};Price\n8;0,5;95"
    yield f"Period;MW;Price;Dodávka\n8;0,5;95;{day}"


@pytest.mark.parametrize(
    ("right", "yesterdays"), list(zip(dated(DAY), dated(DAY - days.ONE_DAY), strict=True)), ids=range(21)
)
def test_the_day_counts_wherever_it_stands_and_a_refusal_names_both(right, yesterdays):
    assert bids(right) == HALF
    assert "2027-01-11" in (said := refusal(bids, yesterdays)) and "2027-01-12" in said


def test_a_short_weekday_chooses_among_sheets_and_a_version_is_no_day():
    week = {name: [HEAD, [8, 0.5 if name == "Ut" else 7, 95]] for name in ("Po", "Ut", "St", "Št")}
    assert bids(book(week)) == bids(book({"v1.2": week["Ut"]})) == bids(book({"Plán verzia 2.1": week["Ut"]})) == HALF
    assert "another day of the week" in refusal(bids, book({"Po": week["Po"]}))


def test_a_bid_that_is_struck_through_is_refused():
    with xlsxwriter.Workbook(file := io.BytesIO(), {"in_memory": True}) as workbook:
        sheet, bold, struck = workbook.add_worksheet(), {"bold": True}, {"font_strikeout": True}
        for index, (row, style) in enumerate([(HEAD, bold), ([8, 1, 95], {}), ([9, 1, 95], struck), ([10, 1, 95], {})]):
            sheet.write_row(index, 0, row, workbook.add_format(style))
    assert "row 4" not in (said := refusal(bids, file.getvalue())) and "row 3" in said and "struck through" in said


@pytest.mark.parametrize(
    "title",
    [
        "Vytvorené 11.1.2027",
        "Rezerva na 1.5 MW",
        "Január 2027",
        "Vypracoval: J. Novák; 11.1.2027",
        "1.1.2027 - 31.1.2027",
        "1.-31.1.2027",
        "Platí od 1.1.2026",
        "Dunajská Streda",
    ],
)
def test_a_title_that_agrees_with_the_day_is_no_obstacle(title):
    assert bids(f"{title}\nPeriod;MW;Price\n8;0,5;95") == HALF


def test_an_amount_in_a_title_is_not_the_tables_unit():
    for title in ("FVE 500 kW", "FVE;500kW", "Inštalovaný výkon (kW): 500"):
        assert bids(f"{title}\nPeriod;Quantity;Price\n8;0,5;95") == HALF
    assert bids(book({"FVE-500kW": [HEAD, [8, 0.5, 95]]})) == HALF


def test_a_table_without_rows_is_no_order():
    assert "no bid to buy" in refusal(bids, "Start;MW;Price")


def test_day_and_month_are_swapped_only_where_the_file_or_an_option_settles_it():
    def table(*written):
        return lines("Day;Period;MW;Price", *([day, 8, n, 95] for n, day in enumerate(written, 1)))

    assert bids(table("12/01/2027", "13/01/2027")) == bids(table("01/12/2027", "01/13/2027")) == [(8, 1, 95)]
    assert bids(table("12/01/2027")) == [(8, 1, 95)]
    assert "--dates dmy or --dates mdy" in refusal(bids, either := table("12/01/2027", "01/12/2027"))
    assert [bids(either, dates=order) for order in ("dmy", "mdy")] == [[(8, 1, 95)], [(8, 2, 95)]]
    assert "2027-12-01" in refusal(bids, table("12/01/2027"), dates="mdy")


def with_day(day, rows):
    return [[datetime.combine(day, time()), *row] for row in rows]


YESTERDAY, TOMORROW = DAY - days.ONE_DAY, DAY + days.ONE_DAY
LAYOUTS = {
    "across": book(list(zip(HEAD, *ROWS, strict=True))),
    "across without a corner": lines(
        *zip(["", "MW", "Cena", ""], *([f"H{h}", q, p, ""] for h, q, p in ROWS), strict=True)
    ),
    "across, by day": lines(
        ["Dátum", "", *HOURS, "Spolu"],
        *(
            [day, name, *(row[n] for row in rows), 1]
            for day, rows in ((YESTERDAY, OTHER_ROWS), (DAY, ROWS))
            for n, name in ((1, "MW"), (2, "Cena"))
        ),
    ),
    "both sides": lines("Hodina;Nákup MW;Cena nákup;Predaj MW;Cena predaj", *([*row, "", ""] for row in ROWS)),
    "both sides, prices in order": lines("Hodina;Predaj;Cena;Nákup;Cena", *([h, 1, 2, q, p] for h, q, p in ROWS)),
    "both sides, one price": lines("Hodina;Nákup;Cena;Predaj", *([*row, ""] for row in ROWS)),
    "both sides, two header rows": lines(
        "Hodina;Predaj;;Nákup;", ";MW;Cena;MW;Cena", *([h, 1, 2, q, p] for h, q, p in ROWS)
    ),
    "both sides, groups above": lines(
        ";Predaj;;Nákup;", "Hodina;MW;Cena;MW;Cena", *([h, 1, 2, q, p] for h, q, p in ROWS)
    ),
    "both sides, by row": lines(
        [*HEAD, "Smer"], *([*row, "predaj"] for row in OTHER_ROWS), *([*row, "nákup"] for row in ROWS)
    ),
    "a sheet for each side": book({"Predaj": [HEAD, *OTHER_ROWS], "Nákup": [HEAD, *ROWS]}),
    "three days": book(
        [["Dátum", *HEAD], *with_day(YESTERDAY, OTHER_ROWS), *with_day(DAY, ROWS), *with_day(TOMORROW, OTHER_ROWS)]
    ),
    "days in their first rows": lines(
        ["Dátum", *HEAD],
        *([day if row[0] == 1 else "", *row] for day, rows in ((YESTERDAY, OTHER_ROWS), (DAY, ROWS)) for row in rows),
    ),
    "a merged day": book(
        [["Dátum", *HEAD], *([None, *row] for row in ROWS)], lambda sheet: sheet.merge_range("A2:A25", "12.1.2027")
    ),
    "ends that roll over": lines(
        "Dátum;Do;MW;Cena",
        *(
            [day + timedelta(h // 24), f"{h % 24}:00", q, p]
            for day, rows in ((YESTERDAY, OTHER_ROWS), (DAY, ROWS))
            for h, q, p in rows
        ),
    ),
    "a sheet for each day": book(
        {"11.1.2027": [HEAD, *OTHER_ROWS], "12.1.2027": [["Nákup DT 12.1.2027"], HEAD, *ROWS, ["Spolu", 780]]}
    ),
    "a sheet of calculations": book(
        {"Predikcia": [["Hodina", "Spotreba (MW)", "FVE"], *OTHER_ROWS], "Ponuka": [HEAD, *ROWS]}
    ),
    "a dimension of rows": with_parts(book([HEAD, *ROWS]), {SHEET: lambda old: old.replace(b'"A1:C25"', b'"1:25"')}),
    "a total of every column": lines(["Deň", *HEAD], *([DAY, *row] for row in ROWS), "Spolu;300;780;7200"),
    "a blank hour 25": lines(HEAD, *ROWS, "25;;"),
    "titles that look like a header": lines("Dátum;12.1.2027", "Od;12.1.2027;Do;12.1.2027", HEAD, *ROWS),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts_that_need_no_option(name):
    assert bids(LAYOUTS[name]) == WHOLE_DAY


def test_the_side_and_the_day_that_are_asked_for_are_taken_and_no_other():
    assert bids(LAYOUTS["both sides, prices in order"], "sell") == [(hour, 1, 2) for hour in HOURS]
    assert "no bid to sell" in refusal(bids, LAYOUTS["both sides"], "sell")
    assert "names no side" in refusal(bids, "Hodina;Nákup;Cena;Predaj;Cena;MW 2;Cena 2\n1;1;9;1;9;1;8")
    _, source = read_order(LAYOUTS["three days"])
    assert source.lines()[0] == "Read sheet 'Sheet1', range A26:D49 for 2027-01-12."
    assert "2027-01-11 to 2027-01-13, and is read for 2027-01-20" in refusal(
        bids, LAYOUTS["three days"], day=date(2027, 1, 20)
    )
    assert "for 2027-01-13" in refusal(bids, LAYOUTS["a sheet for each day"], day=TOMORROW)
    undated = book({"11.1.2027": [HEAD, *OTHER_ROWS], "Vzor": [HEAD, *ROWS]})
    assert "--sheet" in refusal(bids, undated) and bids(undated, sheet="vzor") == WHOLE_DAY
    assert "is for 2027-01-11" in refusal(bids, undated, sheet="11.1.2027")
    assert "only '11.1.2027', 'Vzor'" in refusal(bids, undated, sheet="Bids")


def test_columns_beside_the_order_need_an_option_and_the_preview_names_them():
    file = book([["Hodina", "Predikcia (MW)", "FVE", "Množstvo", "Cena"], *([h, 40, 2, q, p] for h, q, p in ROWS)])
    assert "--ignore-others" in refusal(bids, file)
    assert bids(file, ignore_others=True) == WHOLE_DAY
    assert [note.split(":")[0] for note in read_order(file, ignore_others=True)[1].notes] == [
        "Passed over column B, 'Predikcia (MW)'",
        "Passed over column C, 'FVE'",
    ]
    assert bids(file, ignore_others=True, column=["quantity=C"])[0] == (1, 2, 300)
    assert bids(file, column=["quantity=predikcia", "note=FVE"])[0] == (1, 40, 300)
    assert "no column of that letter" in refusal(bids, file, column=["quantity=Z"])
    assert "is none of" in refusal(bids, file, column=["amount=B"])


def test_ignoring_other_columns_ignores_no_unit_factor_or_side():
    assert bids("Period;X;Buy;Price;Y\n8;1;500;95;kW", ignore_others=True) == HALF
    assert "--column unit=E" in refusal(bids, beside := "Period;Buy;Price;X;Y\n8;500;95;1;kW", ignore_others=True)
    assert bids(beside, ignore_others=True, column=["unit=E"]) == HALF
    assert "factor" in refusal(bids, "Period;Buy;Price;Násobiteľ\n8;5;95;10", ignore_others=True)
    assert "does not say buy" in refusal(bids, "Period;MW;Price;X\n8;5;95;predaj", ignore_others=True)


def test_only_the_range_is_looked_at_and_columns_can_be_named_without_a_header():
    rows = [["Včera 11.1.2027, kW"], [], ["=NA()", "t", "q", "p", 7], *([None, *row, 7] for row in ROWS)]
    named = ["period=B", "quantity=C", "price=D"]
    for file in (book(rows), lines(*([cell or "" for cell in row] for row in rows))):
        assert (
            bids(file, range="B3:D27", column=named)
            == bids(file, range="$b$4:d11", column=named) + WHOLE_DAY[8:]
            == WHOLE_DAY
        )
    two_tables = lines("Predaj", HEAD, *OTHER_ROWS, "Nákup", HEAD, *ROWS)
    assert "--range" in refusal(bids, two_tables) and bids(two_tables, range="27:52") == WHOLE_DAY


def test_a_ladder_of_totals_becomes_blocks():
    file = book([["Hodina", -500, 0, 80.5, "120 €", 4000], [1, 30, 28, 25, 24, 18], [2, 5, 5, 0, 0, 0]])
    assert "--ladder" in refusal(bids, file)
    assert bids(file, ladder=True) == [
        (1, 18, 4000),
        (1, 6, 120),
        (1, 1, Decimal("80.5")),
        (1, 3, 0),
        (2, 5, 0),
        (1, 2, -500),
    ]
    assert "is less than the 30.0 MW to sell" in refusal(bids, file, "sell", ladder=True)
    assert bids("Hodina;50;10\n1;8;3", "sell", ladder=True) == [(1, 3, 10), (1, 5, 50)]
    assert "EUR/MWh" in refusal(bids, "Hodina;50 Kč;10 Kč\n1;8;3", "sell", ladder=True)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1250"])
@pytest.mark.parametrize("rows", [1, 2, 24])
def test_slovak_reads_alike_in_each_encoding(encoding, rows):
    text = lines("Perióda;Množstvo;Cena (€);Deliteľnosť", *([*row, "áno"] for row in ROWS[:rows]))
    assert bids(text.encode(encoding)) == bids(f"{text}\n".encode(encoding)) == WHOLE_DAY[:rows]

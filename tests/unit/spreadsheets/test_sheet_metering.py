"""Meter values and portfolios are read as distributors and back offices keep them."""

from datetime import date, datetime, time
from decimal import Decimal

import pytest

from gateway.market import days
from tests.support.isom import NEW_POINT
from tests.support.sheets import DAY, LONG_DAY, SHORT_DAY, Shown, book, holdings, lines, point_days, refusal
from tests.support.world import POINT

QUARTERS = range(1, 97)
HEAD, TOMORROW = "day;period;consumption", DAY + days.ONE_DAY
DISTRIBUTOR = (
    "\ufeffDátum a čas merania;Perióda;1.5.0 - Činný odber (kW);1.5.0 - Činný odber (kvalita);"
    "2.5.0 - Činná dodávka (kW);2.5.0 - Činná dodávka (kvalita);"
    "3.5.0 - Jalový odber (kVAR);3.5.0 - Jalový odber (kvalita)"
)


def rows(*cells, day=DAY):
    return [[day, period, *cells] for period in QUARTERS]


def powers(file, **options):
    return {(one.point, one.day): set(one.values["consumption"]) for one in point_days(file, **options)}


@pytest.mark.parametrize("day", [DAY, SHORT_DAY, LONG_DAY])
def test_a_distributors_export_has_ends_and_a_quality_for_each_direction(day):
    grid = days.periods(day, 15)
    table = [
        [f"{end.astimezone(days.ZONE):%d.%m.%Y %H:%M}", n, f"{n},25", "náhradná" if n == 2 else "", 0, "", "0,1", ""]
        for n, _, end in grid
    ]
    without_numbers = lines(DISTRIBUTOR.replace("Perióda;", ""), *([row[0], *row[2:]] for row in table))
    for file in (lines(DISTRIBUTOR, *table), without_numbers):
        (read,) = point_days(file)
        assert (read.day, read.substituted) == (day, {"consumption": [2]})
        assert read.values == {"consumption": [n + Decimal("0.25") for n, _, _ in grid], "production": [0] * len(grid)}


@pytest.mark.parametrize(
    "file",
    [
        lines(f"{HEAD};unit", *rows("0,34", "kWh")),
        lines(f"{HEAD} (kWh)", *rows("0,34")),
        lines(f"{HEAD} (k Wh)", *rows("0,34")),
        lines(f"{HEAD} [Wh]", *rows(340)),
        lines(f"{HEAD} MW", *rows("0,00136")),
        lines("Service: Electric", "UOM: kWh", "", HEAD, *rows("0,34")),
        lines("Rezervovaná kapacita (MW);5", "Násobiteľ;1", HEAD, *rows("1,36"), "Spolu kWh;;32,64"),
        book([HEAD.split(";"), *rows(Shown(0.34, '0.00 "kWh"'), day=str(DAY))]),
    ],
    ids=range(8),
)
def test_the_unit_counts_wherever_it_stands(file):
    assert powers(file) == {(POINT, DAY): {Decimal("1.36")}}
    assert powers(file, unit="kW", day=DAY) == powers(file)


@pytest.mark.parametrize(
    ("file", "cause"),
    [
        (lines("Profil;Koeficient U=220;Koeficient I=20", HEAD, *rows(1)), "factor"),
        (lines("Za mesiac;1234;kWh", HEAD, *rows(1)), "Write the unit in the header"),
        (lines("Volume (kWh): 1234", HEAD, *rows(1)), "Write the unit in the header"),
        (lines(f"{HEAD};note", *rows(1)) + ";in kWh", "Write the unit in the header"),
        (lines("Unit: therms", HEAD, *rows(1)), "no unit of power"),
        (lines(f"{HEAD} (energy)", *rows(1)), "speaks of energy"),
        (lines("Jalový odber", HEAD, *rows(1)), "reactive"),
        (lines("Náhradné hodnoty", HEAD, *rows(1)), "not measured"),
        (lines("Multiplier: 1,5", HEAD, *rows(1)), "--range"),
        (lines(f"{HEAD};Konštanta", *rows(1, 40)), "factor"),
        (lines("UOM: kWh", f"{HEAD} (kW)", *rows(1)), "otherwise in kW"),
        (lines("Profil spotreby v kWh", HEAD, *rows(1)), "Write the unit in the header"),
        (lines(f"{HEAD};unit", *rows(1, "kVArh")), "must be in kW"),
        (lines(f"{HEAD};typ", *rows(1, "dodávka")), "what was measured"),
        (lines("day;period;2.5.0 odber", *rows(1)), "holds numbers"),
        (lines(f"Miesto {NEW_POINT}", HEAD, *rows(1)), f"names the point {NEW_POINT}"),
        (lines("Merania 13.1.2027", HEAD, *rows(1)), "is for 2027-01-13, and the table is read for 2027-01-12"),
        (lines(HEAD, *rows(1, day="03/04/2027")), "--dates"),
        (book({name: [HEAD.split(";"), *rows(1, day=str(DAY))] for name in "AB"}), "--sheet"),
    ],
    ids=range(19),
)
def test_what_cannot_be_honoured_is_refused(file, cause):
    assert cause in refusal(point_days, file)


@pytest.mark.parametrize(
    "written", ["13/01/2026", "01/13/2026", "13 Jan 2026", "13-Jan-26", "20260113", 46035, "13.1.26"]
)
def test_dates_as_people_write_them(written):
    assert powers(lines(HEAD, *rows(1, day=written))) == {(POINT, date(2026, 1, 13)): {1}}
    assert holdings(f"point;from\n{POINT};{written}")[0].first == date(2026, 1, 13)


def test_one_date_or_an_option_settles_the_order_of_day_and_month():
    file = lines(HEAD, *rows(1, day="03/04/2027"))
    assert [day for order in ("dmy", "mdy") for _, day in powers(file, dates=order)] == [
        date(2027, 4, 3),
        date(2027, 3, 4),
    ]
    assert holdings(f"point;from;to\n{POINT};03/04/2027;12/31/2027")[0].first == date(2027, 3, 4)
    assert "with --dates mdy" in refusal(holdings, f"point;from\n{POINT};13/04/2027", dates="mdy")


def test_points_and_days_by_row_column_title_or_sheet():
    def table(power):
        return [["Perióda", "Odber"], *([n, power] for n in QUARTERS)]

    two_days = {(POINT, DAY): {1}, (POINT, TOMORROW): {2}}
    by_sheet = book({"12.1.2027": [[f"EIC: {POINT}"], *table(1)], "13.1.2027": [[f"EIC: {POINT}"], *table(2)]})
    across = lines(
        ["EIC", "Dátum", "", *QUARTERS, 97], [POINT, DAY, "odber", *[1] * 96], [POINT, TOMORROW, "odber", *[2] * 96]
    )
    by_row = lines(f"{HEAD};point", *rows(1, POINT), *rows(2, POINT, day=TOMORROW))
    for file in (by_sheet, across, by_row):
        assert powers(file, point=None) == two_days
        assert powers(file, day=TOMORROW) == {(POINT, TOMORROW): {2}}
        assert "2027-01-20" in refusal(powers, file, day=date(2027, 1, 20))
    by_column = lines(f"day;period;Odber {POINT};Odber {NEW_POINT}", *rows(1, 2))
    assert powers(by_column, point=None) == {(POINT, DAY): {1}, (NEW_POINT, DAY): {2}}
    assert "is not the point" in refusal(powers, by_column)
    assert "--day" in refusal(powers, book(table(1)))


def test_a_register_is_in_kwh_and_stands_in_any_one_row():
    table = rows(1, "")
    table[5][3] = 24
    assert point_days(lines(f"{HEAD} (kW);register", *table))[0].registers == {"consumption": 24}
    assert "must be in kWh" in refusal(point_days, lines(f"{HEAD};register (MWh)", *table))
    table[6][3] = 25
    assert "second register" in refusal(point_days, lines(f"{HEAD};register", *table))


def test_a_portfolio_takes_the_options_and_other_columns_become_labels():
    first = datetime.combine(DAY, time())
    table = [
        ["Kód", "Začiatok zmluvy", "Typ merania", "Zákazník"],
        [POINT, first, "b", 1042],
        [NEW_POINT, first, "N", "'=A"],
    ]
    file = book({"Staré": [["Kód"], [NEW_POINT]], "Nové": table})
    assert "--column point=A" in refusal(holdings, file)
    assert "--sheet" in refusal(holdings, file, column=["point=Kód"])
    assert "--column from=B" in refusal(holdings, file, column=["point=Kód"], sheet="Nové")
    read = holdings(file, column=["point=A", "from=B"], sheet="Nové")
    assert [(one.point, one.first, one.metering, one.by_interval, one.labels) for one in read] == [
        (POINT, DAY, "B", True, {"zákazník": "1042"}),
        (NEW_POINT, DAY, None, False, {"zákazník": "=A"}),
    ]
    assert "types of metering" in refusal(holdings, f"point;metering\n{POINT};X")
    assert "columns from and to" in refusal(holdings, f"Platné od 1.2.2027\npoint\n{POINT}")
    exported = f"point,from,to,interval,metering,source,customer\n{POINT},,2027-01-12,false,,api,Ann"
    assert [(one.last, one.interval, one.labels) for one in holdings(exported)] == [(DAY, False, {"customer": "Ann"})]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1250"])
@pytest.mark.parametrize("name", ["Kč;€;č.", "Müller ß °", "Ľubo „Žilina“ \u2013 € č."])
def test_a_label_reads_alike_in_each_encoding(name, encoding):
    assert holdings(f"point,name\n{POINT},{name}".encode(encoding))[0].labels == {"name": name}

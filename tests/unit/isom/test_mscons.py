"""ISOM 2.24, section 4.2."""

from datetime import UTC, date, datetime, timedelta
from decimal import Decimal

import pytest

from gateway.isom.values import documents as mscons
from gateway.isom.values import views
from gateway.market.errors import Unreadable
from gateway.soap import xml
from tests.support.mscons import document, line, quantity, whole_day

SPRING, AUTUMN, PLAIN = date(2026, 3, 29), date(2026, 10, 25), date(2026, 5, 1)


def read(*lines, **more):
    return mscons.read(xml.parse(document(*lines, **more)))


@pytest.mark.parametrize("pattern", ["%Y%m%d%H%M", "%Y%m%d%H%M%Z", "%Y-%m-%dT%H:%M:00.000", "%Y-%m-%dT%H:%M:00%z"])
@pytest.mark.parametrize(
    ("day", "count", "midnight"), [(SPRING, 92, "03-28T23"), (PLAIN, 96, "04-30T22"), (AUTUMN, 100, "10-24T22")]
)
def test_days_of_92_96_and_100_quarter_hours(day, count, midnight, pattern):
    (series,) = read(line(whole_day(day, pattern))).series
    first = datetime.fromisoformat(f"2026-{midnight}:00Z")
    assert [(start, value) for start, _, value, _ in series.values()] == [
        (first + timedelta(minutes=15 * n), n + 1) for n in range(count)
    ]
    assert (series.day, series.energy_kwh) == (day, Decimal(count * (count + 1)) / 8)


@pytest.mark.parametrize(("day", "index", "start", "end"), [(AUTUMN, 11, "0245", "0300"), (SPRING, 7, "0145", "0200")])
def test_the_period_before_a_change_of_clocks_may_end_by_the_old_clock(day, index, start, end):
    values = whole_day(day)
    values[index] = quantity(index + 1, f"{day:%Y%m%d}{start}", f"{day:%Y%m%d}{end}")
    assert read(line(values)).series == read(line(whole_day(day))).series


def test_a_gap_stays_a_gap_even_in_the_repeated_hour():
    values = whole_day(AUTUMN)
    del values[9], values[2]
    (series,) = read(line(values)).series
    assert list(series.amounts) == [None if n in (3, 10) else n for n in range(1, 101)]


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        (whole_day(AUTUMN)[:12] + whole_day(AUTUMN)[16:], "comes twice"),
        ([quantity(1, "202603290215", "202603290230")], "skips"),
        (whole_day(PLAIN) + whole_day(PLAIN)[:1], "two values"),
        ([quantity(1, "202605010007", "202605010022")], "not one of the day's periods"),
        ([quantity(1, "202605010000", "202605010100")], "not one of the day's periods"),
        ([quantity("1,5", "202605010000", "202605010015")], "not a decimal"),
        ([quantity("", "202605010000", "202605010015")], "not a decimal"),
        ([quantity(1, "202613010000", "202613010015")], "not a date"),
        ([quantity(1, "000101010000", "000101010015")], "not a date"),
        ([quantity(1, "999912312345", "999912312359")], "year|not a date"),
    ],
)
def test_what_would_have_to_be_guessed_is_refused_with_its_cause(values, cause):
    with pytest.raises(Unreadable, match=f"PS15 of 24ZTEST000000001: .*({cause})"):
        read(line(values))


def test_stamps_in_another_order_are_read_by_their_qualifier():
    swapped = (
        quantity(7, "202605010030", "202605010015")
        .replace(">158<", ">x<")
        .replace(">159<", ">158<")
        .replace(">x<", ">159<")
    )
    assert list(read(line([swapped])).series[0].amounts)[:3] == [None, 7, None]


def test_a_register_in_kwh_shares_the_message_and_is_not_divided_by_four():
    register = line([quantity("1234.5", "202605010000", "202605312359")], "CINNY_ODBER_24", "KWH", Z03="OTH")
    power, energy = read(line(whole_day(PLAIN, value=lambda _: 4)), register).series
    assert (power.energy_kwh, energy.energy_kwh, energy.unit) == (96, Decimal("1234.5"), "kWh")
    assert next(energy.values())[1] == datetime(2026, 5, 31, 22, tzinfo=UTC)


def test_a_reading_without_an_end_is_read():
    (series,) = read(line([quantity(9, "202605010000", "999912312359")], "PRS", "KWH", Z03="OTH")).series
    assert views.view(series).values[0].end.year == 9999


def test_each_line_has_its_own_version_and_a_day_may_span_lines():
    first, second = whole_day(PLAIN), whole_day(PLAIN + timedelta(days=1))
    found = read(line(first[:50], O02=3), line(first[50:], O02=3), line(second, O02=None, Z11=2)).series
    assert [(each.version, list(each.amounts)) for each in found] == [(3, list(range(1, 97))), (2, list(range(1, 97)))]


def test_qualities_are_named_and_unknown_ones_kept():
    values = [
        quantity(1, f"2026050100{15 * n:02}", f"2026050100{15 * n + 15}", code)
        for n, code in enumerate(("136", "94", "Z9"))
    ]
    assert read(line(values)).series[0].qualities[:3] == ["measured", "substituted", "Z9"]


@pytest.mark.parametrize(("total", "warned"), [("4656", False), ("4655.99998", False), ("4655.9", True)])
def test_a_control_total_may_differ_by_rounding_only(total, warned):
    assert bool(read(line(whole_day(PLAIN)), total=total).warnings) is warned

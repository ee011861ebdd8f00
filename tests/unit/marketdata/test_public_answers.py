"""The reader of OKTE's public JSON, on answers in the form that OKTE documents."""

import gzip
import json
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal

import pytest

from gateway.cli.commands.prices import bars
from gateway.cli.commands.read import read_document
from gateway.market.errors import Unreadable
from gateway.marketdata import documents

MIDNIGHTS = {
    "2025-03-30": datetime(2025, 3, 29, 23, tzinfo=UTC),
    "2025-09-30": datetime(2025, 9, 29, 22, tzinfo=UTC),
    "2025-10-01": datetime(2025, 9, 30, 22, tzinfo=UTC),
    "2025-10-26": datetime(2025, 10, 25, 22, tzinfo=UTC),
}


def auction(day="2025-10-01", count=96, minutes=15, **fields):
    def at(number):
        return f"{MIDNIGHTS[day] + timedelta(minutes=number * minutes):%Y-%m-%dT%H:%M:%SZ}"

    return [
        {"priceCz": None, "flowSkHu": 12.5, "publicationStatus": "final", "price": number - 2.5, "deliveryDay": day}
        | {"period": number, "deliveryStart": at(number - 1), "deliveryEnd": at(number), **fields}
        for number in range(1, count + 1)
    ]


def settled(day="2025-10-26", count=100, run="final", **fields):
    periods = [
        {"period": number, "isp": number + 0.0001, "sipr": 999, "si": -1.25, "mppre": None, **fields}
        for number in range(1, count + 1)
    ]
    return [{"date": day, "evaluationType": run, "lastEvaluationType": "final", "kzpo": 1.0, "periods": periods}]


def changed(rows, index, **fields):
    return [*rows[:index], rows[index] | fields, *rows[index + 1 :]]


def day_ahead(rows):
    return documents.read_day_ahead(documents.rows_of(json.dumps(rows).encode()))


def imbalance(rows):
    return documents.read_imbalance(documents.rows_of(json.dumps(rows).encode()))


def test_a_periods_length_comes_from_its_times_and_may_change_within_an_answer():
    rows = auction("2025-03-30", 23, 60) + auction("2025-09-30", 24, 60) + auction() + auction("2025-10-26", 100)
    answer = day_ahead(rows[::-1])
    assert [(str(day.day), day.resolution, len(day.periods), day.status) for day in answer.days] == [
        ("2025-03-30", "PT60M", 23, "final"),
        ("2025-09-30", "PT60M", 24, "final"),
        ("2025-10-01", "PT15M", 96, "final"),
        ("2025-10-26", "PT15M", 100, "final"),
    ]
    assert [period.price for period in answer.days[3].periods[:3]] == [Decimal("-1.5"), Decimal("-0.5"), Decimal("0.5")]
    assert answer.days[3].periods[-1].end == datetime(2025, 10, 26, 23, tzinfo=UTC)


@pytest.mark.parametrize(
    ("rows", "status", "fifth_price"),
    [
        (changed(auction(), 4, price=None), "final", None),
        (changed(auction(), 4, price=0), "final", 0),
        (changed(auction(), 4, publicationStatus="preliminary"), "preliminary", Decimal("2.5")),
        (changed(auction(), 4, publicationStatus="somethingNew"), "preliminary", Decimal("2.5")),
        (changed(auction(), 4, publicationStatus="notPublished", price=0), "preliminary", None),
        (auction()[:4] + auction()[5:], "preliminary", None),
        (auction() + auction(), "final", Decimal("2.5")),
    ],
)
def test_a_day_is_final_only_if_all_its_periods_are_and_a_missing_price_is_not_zero(rows, status, fifth_price):
    (day,) = day_ahead(rows).days
    assert (day.status, day.periods[4].price, day.periods[5].price) == (status, fifth_price, Decimal("3.5"))


def test_a_day_without_any_price_is_not_published():
    empty = documents.Answer([], {})
    assert day_ahead(auction(price=None)) == day_ahead(auction(publicationStatus="notPublished", price=0)) == empty
    assert imbalance(settled(isp=None)) == imbalance(settled(count=0)) == empty
    assert imbalance([{"date": "2025-10-26", "evaluationType": None, "periods": None}]) == empty


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (auction(count=48, minutes=30), "last 30 minutes"),
        (auction(count=97), "period 97, and the day has 96"),
        (changed(auction(), 4, deliveryEnd="2025-10-01T00:00:00Z"), "the times of period 5"),
        (changed(auction(), 4, deliveryStart="2025-09-30T23:00:00"), "deliveryStart: must be an RFC 3339 instant"),
        (auction() + changed(auction(), 4, price=7), "period 5 comes twice"),
        (changed(auction(), 4, price="1,5"), "price: '1,5' is not a decimal number"),
        (changed(auction(), 4, price=1e40), "is not a decimal number"),
        (changed(auction(), 4, period=True), "period: "),
    ],
)
def test_a_day_that_would_need_a_guess_is_left_out_and_the_others_are_read(rows, cause):
    answer = day_ahead(auction("2025-09-30", 24, 60) + rows)
    assert [day.day for day in answer.days] == [date(2025, 9, 30)]
    assert cause in answer.unreadable[date(2025, 10, 1)]


def test_imbalance_is_counted_in_quarter_hours_from_local_midnight():
    spring, autumn = imbalance(settled() + settled("2025-03-30", 92, "decadal")).days
    assert (spring.run, len(spring.periods), spring.periods[-1].end) == (
        *("decadal", 92),
        datetime(2025, 3, 30, 22, tzinfo=UTC),
    )
    second_two_o_clock = autumn.periods[12]
    assert second_two_o_clock.start == datetime(2025, 10, 26, 1, tzinfo=UTC)
    assert (second_two_o_clock.price, second_two_o_clock.system_imbalance) == (Decimal("13.0001"), Decimal("-1.25"))


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (settled(count=25), "a period for each hour"),
        (settled(count=101), "period 101, and the day has 100"),
        (settled(run="weekly"), "evaluationType: "),
        (settled() + settled(isp=1), "comes twice"),
    ],
)
def test_imbalance_that_would_need_a_guess_is_left_out(rows, cause):
    answer = imbalance(rows)
    assert not answer.days and cause in answer.unreadable[date(2025, 10, 26)]


def test_read_takes_either_answer_also_gzipped_or_with_a_byte_order_mark():
    reading = read_document(gzip.compress(json.dumps(auction() + auction("2025-10-26", 101)).encode()))
    assert reading.table[0] == ("day", "status", "period", "start", "end", "price")
    assert (len(reading.table), reading.table[1][-1]) == (97, Decimal("-1.5"))
    assert reading.warnings == ["2025-10-26 cannot be read: it has period 101, and the day has 100."]
    reading = read_document(("\n" + json.dumps(settled())).encode("utf-8-sig"))
    assert (reading.data["document"], reading.table[100][-2]) == ("imbalance_prices", Decimal("100.0001"))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b'{"message": "dateTo is required"}', "dateTo is required"),
        (b"[]", "an empty list"),
        (b'[{"a": 1}]', "neither OKTE's day-ahead results"),
        (b'[{"date": "26.10.2025"}]', "row 1 has no date"),
        (b'[{"date": NaN}]', "NaN is not a number"),
        (b'[{"deliveryDay": "2025-10-01", "pri', "not JSON that can be read"),
        (b'["\xff"]', "not JSON that can be read"),
    ],
)
def test_read_names_why_json_is_no_use(content, cause):
    with pytest.raises(Unreadable, match=cause):
        read_document(content)


def test_bars_start_at_one_axis():
    assert bars([Decimal(-6), Decimal(30), None]) == ["██████│", "      │" + "█" * 30, "      │"]
    assert bars([Decimal(0)]) == ["│"]

"""Reads the JSON of OKTE's public interface. A day that cannot be read is left out, and does not spoil the others."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Annotated, Generic, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, JsonValue, StrictInt
from pydantic.alias_generators import to_camel

from gateway.market import days, jsontext
from gateway.market.errors import Invalid, Unreadable
from gateway.market.types import Exact, Instant, parse_day, validated
from gateway.marketdata.models import DayAheadPrices, ImbalancePrices, Run, Status

DAY_AHEAD_DAY, IMBALANCE_DAY = "deliveryDay", "date"  # the fields that name a row's day

_MOST_VALUES = 5_000_000  # a year of imbalance has a million and a half
_MOST_QUOTED = 200  # characters of OKTE's error

Prices = TypeVar("Prices", DayAheadPrices, ImbalancePrices)
Row = dict[str, JsonValue]
_Lowered = BeforeValidator(lambda value: value.lower() if isinstance(value, str) else value)


class _Part(BaseModel):
    """A part of an answer, of which unknown fields are passed over."""

    model_config = ConfigDict(alias_generator=to_camel, extra="ignore", frozen=True)


class _AuctionPeriod(_Part):
    period: StrictInt
    delivery_start: Instant
    delivery_end: Instant
    price: Exact | None
    publication_status: Annotated[str | None, _Lowered] = None


class _SettledPeriod(_Part):
    period: StrictInt
    price: Exact | None = Field(alias="isp")
    imbalance: Exact | None = Field(default=None, alias="si")


class _SettledDay(_Part):
    evaluation_type: Annotated[Run, _Lowered]
    periods: list[_SettledPeriod]


Numbered = TypeVar("Numbered", _AuctionPeriod, _SettledPeriod)


@dataclass(frozen=True)
class Answer(Generic[Prices]):
    """The days that an answer has prices for, in order, and why others in it cannot be read."""

    days: list[Prices]
    unreadable: dict[date, str]


Reader = Callable[[Sequence[Row]], Answer[Prices]]


def rows_of(body: bytes) -> list[Row]:
    """Returns the objects of an answer's array. Raises Unreadable for anything else, such as OKTE's error."""
    try:
        data = jsontext.loads(body, _MOST_VALUES)
    except ValueError as error:
        raise Unreadable(f"it is not JSON that can be read: {error}") from None
    if not (isinstance(data, list) and all(isinstance(row, dict) for row in data)):
        raise Unreadable(f"it is not a list of OKTE's public prices, and says {jsontext.dumps(data)[:_MOST_QUOTED]}")
    return data


def read_day_ahead(rows: Sequence[Row]) -> Answer[DayAheadPrices]:
    """Reads the day-ahead results, which have a row for each period."""
    return _by_day(rows, DAY_AHEAD_DAY, _auction)


def read_imbalance(rows: Sequence[Row]) -> Answer[ImbalancePrices]:
    """Reads a run of the system's imbalance, which has a row for each day."""
    return _by_day(rows, IMBALANCE_DAY, _settlement)


def _by_day(rows: Sequence[Row], field: str, read: Callable[[date, list[Row]], Prices | None]) -> Answer[Prices]:
    rows_by_day: dict[date, list[Row]] = {}
    for number, row in enumerate(rows, 1):
        try:
            rows_by_day.setdefault(parse_day(row.get(field)), []).append(row)
        except ValueError:
            raise Unreadable(f"row {number} has no {field} as YYYY-MM-DD") from None
    answer: Answer[Prices] = Answer([], {})
    for day in sorted(rows_by_day):
        try:
            if prices := read(day, rows_by_day[day]):
                answer.days.append(prices)
        except Invalid as error:
            answer.unreadable[day] = f"{day} cannot be read: {error.faults[0]}."
        except Unreadable as error:
            answer.unreadable[day] = f"{day} cannot be read: {error}."
    return answer


def _auction(day: date, rows: list[Row]) -> DayAheadPrices | None:
    periods = [validated(_AuctionPeriod, row) for row in rows]
    periods = [period for period in periods if period.publication_status != "notpublished"]
    if all(period.price is None for period in periods):
        return None
    length = (periods[0].delivery_end - periods[0].delivery_start).total_seconds() / 60
    resolution = next((name for name, minutes in days.MINUTES.items() if minutes == length), None)
    if resolution is None:
        raise Unreadable(f"its periods last {length:g} minutes, and not 15 or 60")
    grid = days.periods(day, days.MINUTES[resolution])
    placed = _placed(periods, len(grid))
    for expected, period in zip(grid, placed, strict=True):
        if period and (period.delivery_start, period.delivery_end) != (expected.start, expected.end):
            raise Unreadable(f"the times of period {period.period} are not {days.span_text(expected)}")
    status: Status = "final" if all(row and row.publication_status == "final" for row in placed) else "preliminary"
    return DayAheadPrices.of(day, resolution, status, [period.price if period else None for period in placed])


def _settlement(day: date, rows: list[Row]) -> ImbalancePrices | None:
    runs = [validated(_SettledDay, row) for row in rows if row.get("periods")]
    if not runs or all(period.price is None for period in runs[0].periods):
        return None
    if any(run != runs[0] for run in runs):
        raise Unreadable("it comes twice, with different values")
    # Nothing in the answer says how long a period is, so hours would pass for the day's first quarter-hours.
    if {period.period for period in runs[0].periods} == {hour.period for hour in days.periods(day, 60)}:
        raise Unreadable("it has a period for each hour, where quarter-hours were expected")
    placed = _placed(runs[0].periods, len(days.periods(day, 15)))
    prices = [period.price if period else None for period in placed]
    imbalances = [period.imbalance if period else None for period in placed]
    return ImbalancePrices.of(day, runs[0].evaluation_type, prices, imbalances)


def _placed(periods: Sequence[Numbered], count: int) -> list[Numbered | None]:
    """Puts periods in their places among the day's, with None for one that was left out."""
    by_number: dict[int, Numbered] = {}
    for period in periods:
        if not 1 <= period.period <= count:
            raise Unreadable(f"it has period {period.period}, and the day has {count}")
        if by_number.setdefault(period.period, period) != period:
            raise Unreadable(f"period {period.period} comes twice, with different values")
    return [by_number.get(number) for number in range(1, count + 1)]

"""What makes a schedule invalid."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from itertools import groupby

from gateway.config.models import Limits
from gateway.iszo.models import Series
from gateway.market import days, decimals, eic
from gateway.market.errors import Fault

_TOO_LARGE = 10**6  # NNNNNN.NNN


def ranges(periods: Iterable[int]) -> str:
    """Such as 1-4, 9."""
    runs = [[period for _, period in run] for _, run in groupby(enumerate(periods), lambda pair: pair[1] - pair[0])]
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def faults(day: date, all_series: Sequence[Series], subject: str | None, limits: Limits) -> Iterator[Fault]:
    count = len(days.periods(day, 15))
    seen: dict[tuple[str, str], Series] = {}
    for index, series in enumerate(all_series):
        if problem := _counterparty_problem(series.counterparty, subject):
            yield Fault(("series", index, "counterparty"), problem)
        if len(series.values) != count:
            text = f"has {len(series.values)} values, and {day} has {count} quarter-hours"
            yield Fault(("series", index, "values"), text)
        yield from (Fault(("series", index, "values", at), text) for at, text in _value_problems(series, limits))
        if (series.counterparty, series.side) in seen:
            yield Fault(("series", index), f"is a second {series.side} series with {series.counterparty}; add them up")
        if opposite := seen.get((series.counterparty, "sell" if series.side == "buy" else "buy")):
            pairs = zip(series.values, opposite.values, strict=False)
            if both := [period for period, pair in enumerate(pairs, 1) if all(pair)]:
                text = f"is not netted: periods {ranges(both)} both buy from and sell to {series.counterparty}"
                yield Fault(("series", index), text)
        seen[series.counterparty, series.side] = series


def _counterparty_problem(code: str, own: str | None) -> str | None:
    if code == eic.OKTE:
        return "is OKTE, which adds exchange trades to the schedule itself; leave this series out"
    if code == own:
        return "is the participant itself"
    try:
        eic.checked(code)
    except ValueError as error:
        return str(error)
    return None


def _value_problems(series: Series, limits: Limits) -> Iterator[tuple[int, str]]:
    most = limits.max_quantity
    for at, value in enumerate(series.values):
        said = f"{value} in period {at + 1}"
        if value < 0:
            yield at, f"{said} is negative; the side says whether it is bought or sold"
        if decimals.places(value) > 3:
            yield at, f"{said} has more than 3 decimal places"
        if value >= _TOO_LARGE:
            yield at, f"{said} has more than 6 digits before the point"
        elif most is not None and value > most:
            yield at, f"{said} is above the participant's max_quantity of {most}"

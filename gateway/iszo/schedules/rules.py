"""What makes a schedule invalid."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from itertools import groupby

from gateway.config.models import Limits
from gateway.iszo.models import Sender
from gateway.iszo.schedules.models import NamedSeries, Pair, Series
from gateway.market import days, decimals, eic
from gateway.market.errors import Fault

_TOO_LARGE = 10**6  # NNNNNN.NNN


def ranges(periods: Iterable[int]) -> str:
    """Writes period numbers as ranges, such as 1-4, 9."""
    runs = [[period for _, period in run] for _, run in groupby(enumerate(periods), lambda pair: pair[1] - pair[0])]
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def series_name(sender: Sender, counterparty: str, side: str) -> str:
    """Names a series in its sender's words. Seen from abroad, a party's import is a sale to it."""
    if sender == "transmission_operator":
        return f"{'import' if side == 'sell' else 'export'} of {counterparty}"
    return f"{side} series with {counterparty}"


def faults(
    day: date, all_series: Sequence[Series], subject: str | None, sender: Sender = "balance_responsible"
) -> Iterator[Fault]:
    """Finds what OKTE would refuse. Across the border it wants each party's total import and total export (RD-03)."""
    count = len(days.periods(day, 15))
    seen: dict[Pair, Series] = {}
    for index, series in enumerate(all_series):
        if problem := _counterparty_problem(series.counterparty, subject, sender):
            yield Fault(("series", index, "counterparty"), problem)
        if len(series.values) != count:
            text = f"has {len(series.values)} values, and {day} has {count} quarter-hours"
            yield Fault(("series", index, "values"), text)
        yield from (Fault(("series", index, "values", at), text) for at, text in _value_problems(series, sender))
        if series.pair in seen:
            name = series_name(sender, series.counterparty, series.side)
            yield Fault(("series", index), f"is a second {name}; add them up")
        opposite = seen.get((series.counterparty, "sell" if series.side == "buy" else "buy"))
        if opposite and sender != "transmission_operator":
            pairs = zip(series.values, opposite.values, strict=False)
            if both := [period for period, pair in enumerate(pairs, 1) if all(pair)]:
                text = f"is not netted: periods {ranges(both)} both buy from and sell to {series.counterparty}"
                yield Fault(("series", index), text)
        seen[series.pair] = series


def above_limit(all_series: Sequence[Series | NamedSeries], participant: str, limits: Limits) -> Iterator[Fault]:
    """Finds the values that exceed the participant's own guard against typos."""
    limit = f"{limits.max_quantity} MW. If it is meant, raise participants.{participant}.limits.max_quantity"
    for index, series in enumerate(all_series):
        for at, value in enumerate(series.values):
            if value is not None and value > limits.max_quantity:
                yield Fault(
                    ("series", index, "values", at), f"{value} in period {at + 1} is above the limit of {limit}"
                )


def _counterparty_problem(code: str, subject: str | None, sender: Sender) -> str | None:
    crosses_border = sender == "transmission_operator"
    if code == eic.OKTE and not crosses_border:
        return "is OKTE, which adds exchange trades to the schedule itself; leave this series out"
    if code == subject:
        return "is the party abroad itself" if crosses_border else "is the participant itself"
    try:
        eic.checked(code)
    except ValueError as error:
        return str(error)
    return None


def _value_problems(series: Series, sender: Sender) -> Iterator[tuple[int, str]]:
    unsigned = "the side says whether it is bought or sold"
    if sender == "transmission_operator":
        unsigned = "the direction says whether it is imported or exported"
    for at, value in enumerate(series.values):
        said = f"{value} in period {at + 1}"
        if value < 0:
            yield at, f"{said} is negative; {unsigned}"
        if decimals.places(value) > 3:
            yield at, f"{said} has more than 3 decimal places"
        if value >= _TOO_LARGE:
            yield at, f"{said} has more than 6 digits before the point"

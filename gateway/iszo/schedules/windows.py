"""Says which gate a schedule must meet, and what it may still change (ISZO 2.6, section 4.1.1)."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime, timedelta

from gateway.config.models import GateName
from gateway.engine import gates
from gateway.engine.operation import Context
from gateway.iszo.matching import records as reports
from gateway.iszo.schedules import rules
from gateway.iszo.schedules.models import OWN_BOOK, Frame, Pair, Series
from gateway.iszo.schedules.versions import ChangedPeriods
from gateway.market import days
from gateway.market.errors import Conflict, Fault, refuse

ByPair = Mapping[Pair, list[int]]

_OTHER_BASIS = "If OKTE already holds those values, say which period changes first, in changes_from."


def lead(context: Context) -> timedelta:
    """Returns how long before its start an intraday period closes."""
    return timedelta(seconds=context.settings.gates.intraday_lead)


async def first_open_period(context: Context, frame: Frame) -> int:
    """Returns the first period that can still change, or one more than the day has if all are closed."""
    now, grid = await context.db.now(), days.periods(frame.day, 15)
    return next((quarter.period for quarter in grid if now < quarter.start - lead(context)), len(grid) + 1)


def _faults(frame: Frame, series: Sequence[Series], changes: ByPair, why: str) -> Iterator[Fault]:
    places = {given.pair: index for index, given in enumerate(series)}
    for pair, periods in changes.items():
        place = ("series", places[pair]) if pair in places else ("series",)
        what = "changes" if pair in places else "is left out, which would zero"
        yield Fault(
            place, f"the {rules.series_name(frame.sender, *pair)} {what} periods {rules.ranges(periods)}. {why}"
        )


async def intraday_deadline(
    context: Context, frame: Frame, series: Sequence[Series], changes: ChangedPeriods
) -> datetime:
    """Returns when the first changed period closes. Raises Invalid if the schedule changes a closed one."""
    grid, first_open = days.periods(frame.day, 15), await first_open_period(context, frame)
    certain = changes.certain
    closed = {}
    for pair, periods in certain.items():
        if late := [period for period in periods if period < first_open]:
            closed[pair] = late
    if first_open <= len(grid):
        why = f"Those have closed; the first that is open is {first_open}."
        refuse(_faults(frame, series, closed, f"{why} {_OTHER_BASIS}" if frame.book == OWN_BOOK else why))
    first = frame.changes_from or min((periods[0] for periods in certain.values()), default=changes.first(first_open))
    return grid[(first or len(grid)) - 1].start - lead(context)


async def day_ahead_gate(context: Context, frame: Frame, series: Sequence[Series], changes: ByPair) -> GateName:
    """Returns the gate that applies. Between the two gates, it refuses a change to a series that matches."""
    closed_at, now = await gates.closing(context, frame.day, "schedules"), await context.db.now()
    if frame.book != OWN_BOOK or not closed_at <= now < await gates.closing(context, frame.day, "schedule_corrections"):
        return "schedules"
    report = (await reports.anomalies(context, frame.day)).get("day-ahead")
    mismatched = {(item.counterparty, item.side) for item in report.items} if report else set()
    why = f"Since {days.local_text(closed_at)} only mismatched series may change"
    forbidden = {pair: periods for pair, periods in changes.items() if pair not in mismatched}
    faults = list(_faults(frame, series, forbidden, f"{why}."))
    if not mismatched:
        hint = f"GET /v1/schedules/{frame.day}/mismatches?refresh=true asks OKTE"
        raise Conflict("gate_closed", f"The gate has closed. {why}, and none is known to be; {hint}.", faults)
    refuse(faults)
    return "schedule_corrections"

"""Giving a schedule its version, and its series their ids and versions; and finding what a version changes."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import NamedTuple

from gateway.iszo.schedules.models import Frame, NamedSeries, ScheduleDocument, Series
from gateway.iszo.schedules.records import Version
from gateway.market import days

LAST_VERSION = 999  # three characters

Pair = tuple[str, str]  # counterparty and side
Values = list[Decimal | None]  # MW for each quarter-hour
Cut = Mapping[Pair, Values]  # what OKTE has confirmed of the series that it changed
_NONE_CUT: Cut = {}


def held(versions: Sequence[Version]) -> dict[Pair, NamedSeries]:
    """The latest of each series that OKTE holds or may hold."""
    return {(each.counterparty, each.side): each for version in versions for each in version.standing()}


def accepted(versions: Sequence[Version]) -> list[Version]:
    """In the order in which they were sent. The last is in force, with the series that are `held` from them all."""
    return sorted((each for each in versions if each.accepted), key=lambda each: each.sent_at)


def _basis(frame: Frame, earlier: Sequence[Version]) -> list[Version]:
    """An intraday schedule carries totals, so it goes on from the day-ahead one."""
    return [each for each in earlier if each.process in ("day-ahead", frame.process)]


def _complete(frame: Frame, series: Sequence[Series], earlier: Sequence[Version]) -> dict[Pair, list[Decimal]]:
    """OKTE refuses a version from which a series is missing (A52), so a dropped one goes as zeros."""
    zeros = [Decimal(0)] * len(days.periods(frame.day, 15))
    return dict.fromkeys(held(_basis(frame, earlier)), zeros) | {
        (each.counterparty, each.side): each.values for each in series
    }


class Changes(NamedTuple):
    """A version without a verdict may be in force or not, so a period can differ for certain, or only possibly."""

    certain: dict[Pair, list[int]]
    possible: set[int]

    def first(self, first_open: int) -> int | None:
        return min((period for period in self.possible if period >= first_open), default=None)


def changes(frame: Frame, series: Sequence[Series], earlier: Sequence[Version], cut: Cut = _NONE_CUT) -> Changes:
    """The periods in which each series would differ from what OKTE holds. Of a cut series it may hold either value."""
    basis, found = _basis(frame, earlier), Changes({}, {frame.changes_from} if frame.changes_from else set())
    undecided = [None, *(each for each in basis if each.verdict is None)]
    states = [held([each for each in basis if each.accepted or each is one]) for one in undecided]
    for pair, values in _complete(frame, series, earlier).items():
        for index in range((frame.changes_from or 1) - 1, len(values)):
            before = {state[pair].values[index] if pair in state else 0 for state in states}
            before |= {cut[pair][index]} if pair in cut else set()
            if before != {values[index]}:
                found.possible.add(index + 1)
            if not before & {values[index], None}:
                found.certain.setdefault(pair, []).append(index + 1)
    return found


def next_document(
    frame: Frame, series: Sequence[Series], earlier: Sequence[Version], first_open: int, cut: Cut = _NONE_CUT
) -> ScheduleDocument:
    same_process = [each for each in earlier if each.process == frame.process]
    version = max((each.version for each in same_process), default=0) + 1
    known, latest = held(_basis(frame, earlier)), held(same_process)
    sure = held([each for each in same_process if each.accepted])
    named = []
    for pair, values in _complete(frame, series, earlier).items():
        before = latest.get(pair)
        unchanged = before and before.values == values and sure.get(pair) == before and pair not in cut
        id = known[pair].id if pair in known else f"{pair[1].upper()}_{pair[0]}"
        numbered = {"id": id, "version": before.version if before and unchanged else version}
        named.append(
            NamedSeries.model_validate(numbered | {"counterparty": pair[0], "side": pair[1], "values": values})
        )
    grid = days.periods(frame.day, 15)
    # Without a change, the job's gate is that of the day's last period.
    first_change = changes(frame, series, earlier, cut).first(first_open) or len(grid)
    taken = [each.identification for each in same_process if each.verdict != "rejected"]
    return ScheduleDocument(
        **dict(frame.model_copy(update={"identification": taken[-1]}) if taken else frame),
        version=version,
        series=named,
        matching_from=grid[first_change - 1].start if frame.process == "intraday" else None,
    )

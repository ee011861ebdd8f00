"""Gives a schedule its version and its series their ids and versions, and finds what a version changes."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from itertools import groupby
from typing import NamedTuple

from gateway.iszo.models import Process
from gateway.iszo.schedules.models import (
    Frame,
    NamedSeries,
    Pair,
    ScheduleDocument,
    SentVersion,
    Series,
    VersionHead,
    VersionOutline,
)
from gateway.market import days

LAST_VERSION = 999  # three characters

Values = list[Decimal | None]  # MW for each quarter-hour
Cut = Mapping[Pair, Values]  # what OKTE has confirmed of the series that it changed
_NONE_CUT: Cut = {}


def decisive(outlines: Sequence[VersionOutline]) -> list[VersionHead]:
    """Leaves out the versions that make no difference any more, so that the hundredth costs no more than the second.

    Those are the ones whose every series a later accepted version of their process holds. The last of a process stays
    for its number, and the last that was not rejected for its identification. Both lists are in order of number.
    """
    kept = []
    for _, of_process in groupby(reversed(outlines), lambda outline: outline.head.process):
        covered, covered_at = set[Pair](), None
        is_last = lacks_identification = True
        for outline in of_process:
            head, pairs = outline.head, outline.held_pairs()
            is_replaced = covered_at is not None and head.sent_at <= covered_at and pairs <= covered
            has_identification = head.verdict != "rejected"
            if is_last or (lacks_identification and has_identification) or not (is_replaced or head.is_void):
                kept.append(head)
            if head.accepted:
                covered |= pairs
                covered_at = min(covered_at or head.sent_at, head.sent_at)
            is_last, lacks_identification = False, lacks_identification and not has_identification
    return kept[::-1]


def held(versions: Sequence[SentVersion]) -> dict[Pair, NamedSeries]:
    """Returns the latest of each series that OKTE holds or may hold."""
    return {series.pair: series for version in versions for series in version.held_series()}


def accepted(versions: Sequence[SentVersion]) -> list[SentVersion]:
    """Returns the accepted ones as they were sent. The last is in force, with the series `held` from them all."""
    return sorted((version for version in versions if version.accepted), key=lambda version: version.sent_at)


def basis(process: Process, earlier: Sequence[SentVersion]) -> list[SentVersion]:
    """Returns the versions that a schedule goes on from. An intraday one has totals, so the day-ahead ones count."""
    return [version for version in earlier if version.process in ("day-ahead", process)]


def _complete(frame: Frame, series: Sequence[Series], earlier: Sequence[SentVersion]) -> dict[Pair, list[Decimal]]:
    """Adds zeros for each dropped series, since OKTE refuses a version from which one is missing (A52)."""
    zeros = [Decimal(0)] * len(days.periods(frame.day, 15))
    known = dict.fromkeys(held(basis(frame.process, earlier)), zeros)
    return known | {given.pair: given.values for given in series}


class ChangedPeriods(NamedTuple):
    """The periods that a schedule changes. After a version without a verdict, some differ only possibly."""

    certain: dict[Pair, list[int]]
    possible: set[int]

    def first(self, first_open: int) -> int | None:
        """Returns the first open period that may change."""
        return min((period for period in self.possible if period >= first_open), default=None)


def changes(
    frame: Frame, series: Sequence[Series], earlier: Sequence[SentVersion], cut: Cut = _NONE_CUT
) -> ChangedPeriods:
    """Finds where each series would differ from what OKTE holds. Of a cut series it may hold either value."""
    states = _possible_states(basis(frame.process, earlier))
    certain: dict[Pair, list[int]] = {}
    possible = {frame.changes_from} if frame.changes_from else set()
    for pair, values in _complete(frame, series, earlier).items():
        if pair not in cut and all(pair in state and state[pair].values == values for state in states):
            continue
        for index in range((frame.changes_from or 1) - 1, len(values)):
            before = {state[pair].values[index] if pair in state else 0 for state in states}
            if pair in cut:
                before.add(cut[pair][index])
            if before != {values[index]}:
                possible.add(index + 1)
            if values[index] not in before and None not in before:
                certain.setdefault(pair, []).append(index + 1)
    return ChangedPeriods(certain, possible)


def _possible_states(versions: Sequence[SentVersion]) -> list[dict[Pair, NamedSeries]]:
    """Returns what OKTE may hold: the accepted versions alone, or with any one that has no verdict."""
    undecided = [version for version in versions if version.verdict is None]
    return [
        held([version for version in versions if version.accepted or version is arrived])
        for arrived in (None, *undecided)
    ]


def next_document(
    frame: Frame, series: Sequence[Series], earlier: Sequence[SentVersion], first_open: int, cut: Cut = _NONE_CUT
) -> ScheduleDocument:
    """Makes the next version. A series keeps its own version only if OKTE certainly holds it unchanged."""
    same_process = [sent for sent in earlier if sent.process == frame.process]
    version = max((sent.version for sent in same_process), default=0) + 1
    known, latest = held(basis(frame.process, earlier)), held(same_process)
    certainly_held = held([sent for sent in same_process if sent.accepted])
    named = []
    for pair, values in _complete(frame, series, earlier).items():
        (counterparty, side), before = pair, latest.get(pair)
        unchanged = before and before.values == values and certainly_held.get(pair) == before and pair not in cut
        named.append(
            NamedSeries(
                id=known[pair].id if pair in known else f"{side.upper()}_{counterparty}",
                version=before.version if before and unchanged else version,
                counterparty=counterparty,
                side=side,
                values=list(values),
            )
        )
    grid = days.periods(frame.day, 15)
    # Without a change, the job's gate is that of the day's last period.
    first_change = changes(frame, series, earlier, cut).first(first_open) or len(grid)
    if in_use := [sent.identification for sent in same_process if sent.verdict != "rejected"]:
        frame = frame.model_copy(update={"identification": in_use[-1]})
    return ScheduleDocument(
        **dict(frame),
        version=version,
        series=named,
        matching_from=grid[first_change - 1].start if frame.process == "intraday" else None,
    )

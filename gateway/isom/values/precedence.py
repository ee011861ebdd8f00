"""Decides which version of a series is served, and what an arrival adds to the stored ones.

A version's number only names it. What OKTE answered to the question asked last is what it holds. A file comes with no
question, so it goes by its version.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime

from gateway.isom.values.models import NEVER_ASKED, DaySeries


@dataclass(frozen=True)
class Addition:
    """What an arrival changes among the stored versions of a series."""

    new: list[DaySeries] = field(default_factory=list)
    confirmed: DaySeries | None = None  # a stored version that OKTE gave again, with the later `asked_at`


def newest(versions: Sequence[DaySeries]) -> DaySeries | None:
    """Picks the version to serve, as `records.NEWEST_FIRST` does. Revisions of a version come oldest first."""
    return max(reversed(versions), key=_standing, default=None)


def _standing(series: DaySeries) -> tuple[bool, int, datetime, int]:
    # A meter's latest values outrank those of any settlement run. Of aggregates, the last run is the latest.
    latest = series.family == "meter" and not series.settlement
    return latest, series.settlement, series.asked_at, series.version


def addition(stored: Sequence[DaySeries], arrived: Sequence[DaySeries]) -> Addition:
    """Compares one message's versions of one series and settlement run with the stored versions of that run."""
    current = newest(stored)
    *lower, highest = arrived = sorted(arrived, key=lambda series: series.version)
    if highest.asked_at == NEVER_ASKED:
        asked_at = current.asked_at if current else NEVER_ASKED
        return Addition([replace(series, asked_at=asked_at) for series in _unknown(arrived, stored)])
    if current and highest.asked_at < current.asked_at:  # a slow reply is only history
        return Addition(_unknown(arrived, stored))
    if current == highest:
        return Addition(_unknown(lower, stored), replace(highest, number=current.number))
    return Addition([*_unknown(lower, stored), highest])


def _unknown(arrived: Sequence[DaySeries], stored: Sequence[DaySeries]) -> list[DaySeries]:
    return [series for place, series in enumerate(arrived) if series not in (*stored, *arrived[:place])]


def without_overlaps(held: Iterable[DaySeries], arrived: Sequence[DaySeries]) -> list[DaySeries]:
    """Settles a reply against the stored readings, since OKTE holds no two that overlap.

    Of two that do, the one asked for earlier was cancelled. If it is the stored one, it gets a withdrawal. If it is
    the reply's, it is left out.
    """
    kept = list(arrived)
    readings = [series for series in arrived if series.is_reading and not series.settlement]
    replaced = {reading.key for reading in readings}
    for old in held:
        rivals = [reading for reading in readings if reading.key != old.key and _overlap(reading, old)]
        if rivals and rivals[0].asked_at < old.asked_at:
            kept = [series for series in kept if series not in rivals]
        elif rivals and old.key not in replaced:
            kept.append(old.withdrawal(rivals[0].asked_at))
    return kept


def _overlap(one: DaySeries, other: DaySeries) -> bool:
    alike = (one.point, one.product) == (other.point, other.product)
    return alike and one.starts_at < other.ends_at and other.starts_at < one.ends_at

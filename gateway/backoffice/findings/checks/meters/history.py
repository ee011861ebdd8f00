"""A point's days around those that are checked, and the wording that its rules share."""

from collections.abc import Sequence, Set
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal
from functools import cached_property

from gateway.backoffice.findings.figures import trimmed
from gateway.backoffice.findings.models import Discrepancy, Kind, Unchecked
from gateway.isom.values.quarter_records import CONSUMPTION, PRODUCTION, QuarterHours
from gateway.market import days

RECENT = timedelta(days=28)
WEEK = 7  # with fewer days to compare, one of the weekdays may be unknown
DIRECTIONS = {CONSUMPTION: "consumption", PRODUCTION: "production"}


@dataclass(frozen=True)
class History:
    """What is known of one point."""

    point: str
    ours: Set[date]  # the days on which it was ours, with an interval meter
    series: Sequence[QuarterHours]
    no_data: Set[date]  # OKTE has said that it has no values

    @cached_property
    def by_day(self) -> dict[date, dict[str, QuarterHours]]:
        """Its series by day and product."""
        by_day: dict[date, dict[str, QuarterHours]] = {}
        for series in self.series:
            by_day.setdefault(series.day, {})[series.product] = series
        return by_day

    def others(self, series: QuarterHours, enough: int, every: int = 1) -> list[QuarterHours]:
        """Returns the same product on each day, or on every seventh, of the four weeks before.

        If those are not enough, as at the start of a point's values, the four weeks after count too.
        """
        steps = [timedelta(days=step) for step in range(every, RECENT.days + 1, every)]
        earlier = self._on([series.day - step for step in steps], series.product)
        if len(earlier) >= enough:
            return earlier
        return earlier + self._on([series.day + step for step in steps], series.product)

    def _on(self, wanted: Sequence[date], product: str) -> list[QuarterHours]:
        return [self.by_day[day][product] for day in wanted if product in self.by_day.get(day, ())]

    def finding(
        self, kind: Kind, series: QuarterHours, text: str, *, expected: Decimal | int, found: Decimal | int, unit: str
    ) -> Discrepancy:
        """Makes a finding about one of its series."""
        return Discrepancy(
            kind=kind,
            first=series.day,
            last=series.day,
            point=self.point,
            subject=series.product,
            expected=trimmed(Decimal(expected)),
            found=trimmed(Decimal(found)),
            unit=unit,
            text=text,
            basis="inferred",
        )

    def uncompared(self, kind: Kind, series: QuarterHours, fact: str) -> Unchecked:
        """Says that a series cannot be judged, for lack of other days."""
        text = f"{fact}, and the point has too few other days to say whether that is usual."
        day = series.day
        return Unchecked(kind=kind, first=day, last=day, point=self.point, subject=series.product, text=text)


def time_of(series: QuarterHours, index: int) -> str:
    """Writes the local time of one of a series' quarter-hours."""
    return days.span_text(days.periods(series.day, 15)[index])

"""The states of points' values, day by day."""

from collections.abc import Mapping
from datetime import date
from typing import Literal, get_args
from uuid import UUID

from pydantic import Field

from gateway.market import examples
from gateway.market.reasons import Reason
from gateway.market.types import Model, Moment
from gateway.web.answers import Page

CoverageState = Literal["complete", "substituted", "partial", "missing", "failed"]
STATES: tuple[CoverageState, ...] = get_args(CoverageState)


class PointCoverage(Model):
    """The state of one point's values on one day."""

    day: date
    point: str
    state: CoverageState
    job_id: UUID | None = Field(description="The call that failed")
    reason: Reason | None = Field(description="Why it failed")


class Counted(Model):
    """How many points are in each state."""

    complete: bool = Field(description="Whether there are points, and each has all its values")
    points: int = Field(description="A point counts once for each day")
    counts: dict[CoverageState, int]

    @staticmethod
    def of(counts: Mapping[CoverageState, int]) -> "Counted":
        """Sums counts up."""
        points = sum(counts.values())
        complete = 0 < points == counts["complete"] + counts["substituted"]
        return Counted(complete=complete, points=points, counts=dict(counts))


class DayCoverage(Counted):
    """How many points are in each state on one day."""

    day: date


@examples.example(
    {
        "day": examples.DAY,
        "complete": True,
        "points": 1,
        "counts": dict.fromkeys(STATES, 0) | {"complete": 1},
        "items": [{"day": examples.DAY, "point": examples.POINT, "state": "complete", "job_id": None, "reason": None}],
        "next": None,
        "as_of": examples.MOMENT,
    }
)
class Coverage(Page[PointCoverage], Counted):
    """The coverage of a day or of several, with a page of their points, by day."""

    day: date | None = Field(description="Null with `from` and `to`")
    days: list[DayCoverage] | None = Field(
        default=None, description="With `from` and `to`: each day's counts", exclude_if=lambda days: days is None
    )
    as_of: Moment

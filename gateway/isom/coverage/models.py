"""The states of points' values on a day."""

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
    """The state of one point's values."""

    point: str
    state: CoverageState
    job_id: UUID | None = Field(description="The call that failed")
    reason: Reason | None = Field(description="Why it failed")


class DayCoverage(Model):
    """How many points are in each state on a day."""

    day: date
    complete: bool = Field(description="Whether there are points, and each has all its values")
    points: int
    counts: dict[CoverageState, int]


@examples.example(
    {
        "day": examples.DAY,
        "complete": True,
        "points": 1,
        "counts": dict.fromkeys(STATES, 0) | {"complete": 1},
        "items": [{"point": examples.POINT, "state": "complete", "job_id": None, "reason": None}],
        "next": None,
        "as_of": examples.MOMENT,
    }
)
class Coverage(Page[PointCoverage], DayCoverage):
    """A day's coverage, with a page of its points."""

    as_of: Moment

"""The request for a pull, and what each of its calls covers."""

from datetime import date
from typing import Annotated, NamedTuple, Self

from pydantic import Field, model_validator

from gateway.isom.edifact import utilmd as u
from gateway.isom.edifact.utilmd import Days
from gateway.market import examples
from gateway.market.types import AnyEic

MOST_POINTS = 500_000  # of a pull or a portfolio
MOST_DAYS = 3660  # of a pull


class Span(NamedTuple):
    """A point and some of its days."""

    point: str
    first: date
    last: date


@examples.example({"from": "2026-12-01", "to": "2026-12-31", "only_missing": True})
class PullRequest(Days):
    """Which meter values to pull. Without `points` it covers the portfolio."""

    points: Annotated[list[AnyEic], Field(min_length=1, max_length=MOST_POINTS, fail_fast=True)] | None = None
    settlement: u.Settlement | None = None
    readings: bool = False
    only_missing: bool = False

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.readings and (self.settlement or self.only_missing):
            raise ValueError("settlement and only_missing do not go with readings")
        if (self.last - self.first).days >= MOST_DAYS:
            raise ValueError(f"a pull may cover {MOST_DAYS} days")
        return self

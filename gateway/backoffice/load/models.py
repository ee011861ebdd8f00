"""Which load is asked for, and its items."""

from dataclasses import dataclass
from datetime import date
from typing import Literal

from pydantic import Field

from gateway.isom.values.quarter_records import MOST_QUARTERS
from gateway.market import examples
from gateway.market.types import Model, Moment, TrimmedFigure

TOTAL, POINT = "total", "point"  # what `by` can be besides a label's name

Resolution = Literal["PT15M", "PT60M", "P1D", "P1M"]
_QUARTERS: dict[Resolution, int] = {"PT15M": 1, "PT60M": 4, "P1D": MOST_QUARTERS, "P1M": MOST_QUARTERS}


@dataclass(frozen=True)
class Selection:
    """Some days' load, and how it is divided.

    Time is cut into parts, which are days or months. A day may be cut further into slots, counted from 0.
    """

    first: date
    last: date
    by: str
    resolution: Resolution

    @property
    def days_per_part(self) -> int:
        """The most days that a part has."""
        return 31 if self.resolution == "P1M" else 1

    @property
    def quarters_per_slot(self) -> int:
        """The most quarter-hours of one day that a slot has."""
        return _QUARTERS[self.resolution]


@examples.example(
    {
        "key": "Mlyn Trnava",
        "start": examples.FIRST_QUARTER["start"],
        "end": examples.FIRST_QUARTER["end"],
        "consumption_kwh": "125.5",
        "production_kwh": "0",
        "points": 3,
        "points_missing": 0,
        "day_ahead_eur": "-10.9436",
    }
)
class Load(Model):
    """The sums of some points over one period, day or month."""

    key: str | None = Field(description="`total`, the point, or the label's value. Null for points without the label")
    start: Moment
    end: Moment
    consumption_kwh: TrimmedFigure | None = Field(description="Null if all its values are missing")
    production_kwh: TrimmedFigure | None = Field(description="Null if all its values are missing")
    points: int = Field(description="The interval points that were ours")
    points_missing: int = Field(description="Those of them that lack a value. The sums hold all values that there are")
    day_ahead_eur: TrimmedFigure | None = Field(
        description="Production less consumption, at day-ahead prices. Null if a price is missing, or all values are"
    )

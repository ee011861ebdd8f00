"""The values that are sent to OKTE. Each message names its tables in ISOM 2.24."""

from typing import Annotated, Literal

from pydantic import Field, StrictBool, StrictInt

from gateway.isom.edifact import utilmd as u
from gateway.isom.points.models import Cancellation
from gateway.isom.progress import IsomWriteProgress
from gateway.market import examples
from gateway.market.types import MOST_SERIES, Day, Exact, Model

Direction = Literal["consumption", "production"]


class MeteredSeries(Model):
    """A point's quarter-hours in one direction."""

    direction: Direction
    values: list[Exact] = Field(description="kW for each quarter-hour of the days")
    substituted: list[StrictInt] = Field([], description="The periods, from 1, whose value was not measured")


class Reading(u.Days):
    """What a meter counted over some days."""

    direction: Direction
    kwh: u.Amount
    source: Literal["grid_operator", "customer", "estimate", "register"] = "grid_operator"


class AnnualEstimate(Model):
    """The consumption that is expected in a year, from a day on."""

    first: Day = Field(alias="from")
    kwh: u.Amount


@examples.example(
    {
        "point": examples.POINT,
        "day": examples.DAY,
        "series": [{"direction": "consumption", "values": examples.QUARTER_HOURS}],
    }
)
class MeterValues(Model):
    """A point's values (tables 88 and 91). One day's series go as 789, and with a reading or an estimate as 781."""

    point: u.PointEic
    day: Day | None = Field(None, description="The first day of the series")
    last: Day | None = Field(None, alias="to", description="Their last, if that is another")
    series: list[MeteredSeries] = Field([], max_length=MOST_SERIES)
    readings: list[Reading] = Field([], max_length=MOST_SERIES)
    annual_estimate: AnnualEstimate | None = None


class ProducedSeries(Model):
    """A plant's values of one kind."""

    direction: Literal["consumption", "production", "max_output"]
    values: list[Exact] = Field(description="MW for quarter-hours and for max_output, otherwise MWh")
    percent: StrictBool = Field(False, description="The values are efficiencies of heat production")
    fuel: u.FuelCode | None = None
    technology: u.TechnologyCode | None = None


@examples.example(
    {
        "point": examples.POINT,
        "day": examples.DAY,
        "series": [
            {"direction": "production", "values": examples.QUARTER_HOURS, "fuel": "F01040100", "technology": "T010100"}
        ],
    }
)
class ProductionValues(Model):
    """A plant's values: table 97 for quarter-hours (786), and table 94 for the other periods (785)."""

    point: u.PointEic
    period: Literal["quarter_hour", "day", "month", "month_by_days", "year", "five_years"] = "quarter_hour"
    day: Day = Field(description="The first day")
    last: Day | None = Field(None, alias="to", description="For quarter-hours: the last day, if that is another")
    planned: StrictBool = False
    series: Annotated[list[ProducedSeries], Field(min_length=1, max_length=MOST_SERIES)]


class ReadingCancellation(Cancellation):
    """The cancellation of a reading (table 100)."""

    number = "797"


class ProductionProgress(IsomWriteProgress):
    """What an upload of production values remembers."""

    producer: str | None = None  # the sender's EIC, by which the values are read back

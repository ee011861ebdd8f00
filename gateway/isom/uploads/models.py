"""Values to send. Each names its tables in ISOM 2.24."""

from typing import Annotated, Literal

from pydantic import Field, StrictBool, StrictInt

from gateway.isom.edifact import utilmd as u
from gateway.isom.points.models import Cancellation
from gateway.market.types import MOST_SERIES, Day, Exact, Model

Direction = Literal["consumption", "production"]


class MeteredSeries(Model):
    direction: Direction
    values: list[Exact] = Field(description="kW for each quarter-hour of the days")
    substituted: list[StrictInt] = Field([], description="The periods, from 1, whose value was not measured")


class Reading(u.Days):
    direction: Direction
    kwh: u.Amount
    source: Literal["grid_operator", "customer", "estimate", "register"] = "grid_operator"


class AnnualEstimate(Model):
    first: Day = Field(alias="from")
    kwh: u.Amount


class MeterValues(Model):
    """Tables 88 and 91. One day's series go as 789; with a reading or an estimate it is a 781."""

    point: u.PointEic
    day: Day | None = Field(None, description="The first day of the series")
    last: Day | None = Field(None, alias="to", description="Their last, if that is another")
    series: list[MeteredSeries] = Field([], max_length=MOST_SERIES)
    readings: list[Reading] = Field([], max_length=MOST_SERIES)
    annual_estimate: AnnualEstimate | None = None


class ProducedSeries(Model):
    direction: Literal["consumption", "production", "max_output"]
    values: list[Exact] = Field(description="MW for quarter-hours and for max_output, otherwise MWh")
    percent: StrictBool = Field(False, description="The values are efficiencies of heat production")
    fuel: u.FuelCode | None = None
    technology: u.TechnologyCode | None = None


class ProductionValues(Model):
    """Table 97 for quarter-hours (786), and table 94 for the other periods (785)."""

    point: u.PointEic
    period: Literal["quarter_hour", "day", "month", "month_by_days", "year", "five_years"] = "quarter_hour"
    day: Day = Field(description="The first day")
    last: Day | None = Field(None, alias="to", description="For quarter-hours: the last day, if that is another")
    planned: StrictBool = False
    series: Annotated[list[ProducedSeries], Field(min_length=1, max_length=MOST_SERIES)]


class ReadingCancellation(Cancellation):
    """Table 100."""

    number = "797"

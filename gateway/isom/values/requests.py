"""The requests for values. Each names its table in ISOM 2.24."""

from dataclasses import replace
from typing import Annotated, Self

from pydantic import Field, model_validator
from typing_extensions import override

from gateway.isom.edifact import utilmd as u
from gateway.isom.edifact.fields import Segment
from gateway.isom.edifact.utilmd import Days, Utilmd
from gateway.market import examples
from gateway.market.types import AnyEic


class DownloadRequest(Utilmd, Days):
    """A request for a point's interval values (table 89), or for its readings (table 92)."""

    point: u.AskedPoint
    readings: Annotated[bool, replace(u.FLOW, codes=("E-03_04", "E-03_02"))] = False
    settlement: u.Run | None = None

    @model_validator(mode="after")
    def _run_fits(self) -> Self:
        if self.readings and self.settlement:
            raise ValueError("settlement cannot be chosen for readings")
        return self


@examples.example({"point": examples.POINT, "producer": examples.PARTY, "from": examples.DAY, "to": examples.DAY})
class ProductionRequest(Utilmd, Days):
    """A request for a plant's values: table 98 for quarter-hours, and table 95 for the other periods."""

    point: u.AskedPoint | None = None
    plant: u.AskedGrid | None = None
    producer: Annotated[AnyEic, u.PROVIDER]
    period: u.ProductionPeriod = "quarter_hour"
    values: u.ProductionValues = "measured"
    fuel: u.Fuel | None = None
    technology: u.Technology | None = None

    @override
    def fixed(self) -> dict[Segment, dict[str, str]]:
        return {u.FLOW.segment: {u.FLOW.element: "E-03_09" if self.period == "quarter_hour" else "E-03_06"}}

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if not (self.point or self.plant):
            raise ValueError("give point or plant")
        if self.period == "quarter_hour" and (self.values == "planned" or self.technology):
            raise ValueError("quarter-hours are only measured, and cannot be chosen by technology")
        return self


class AggregateRequest(Utilmd, Days):
    """A request for a balance group's aggregates (table 101)."""

    flow = "E-04_01"
    balance_group: u.AskedGroup
    grid: u.AskedGrid | None = None
    profile_class: u.ProfileClass | None = None
    settlement: u.Run | None = None

    @model_validator(mode="after")
    def _class_has_grid(self) -> Self:
        if self.profile_class and not self.grid:
            raise ValueError("profile_class needs grid")
        return self


class LossesRequest(Utilmd, Days):
    """A request for a grid's losses (table 103)."""

    flow = "E-04_02"
    grid: u.AskedGrid
    settlement: u.Run | None = None


class ProfileRequest(Utilmd, Days):
    """A request for a standard load profile (table 105)."""

    flow = "E-05_03"
    grid: u.AskedGrid
    profile_class: u.ProfileClass = Field(examples=["04"])
    profile_values: u.ProfileKind | None = None

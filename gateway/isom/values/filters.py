"""The parameters by which each family of series is listed."""

from datetime import date
from typing import Annotated, Any, ClassVar

from pydantic import Field

from gateway.isom.edifact import utilmd
from gateway.isom.edifact.lines import Period
from gateway.isom.values import operations
from gateway.isom.values.models import Family, run_number
from gateway.isom.values.records import Selection
from gateway.market.types import AnyEic, Day
from gateway.web.requests import PageQuery, Position, Refreshable, TextCursor

_Point = Annotated[AnyEic | None, Field(description="Only this point's values.")]
_Grid = Annotated[AnyEic | None, Field(description="Only this grid's values.")]
_Run = Annotated[utilmd.Settlement | None, Field(description="The values of this settlement run, and not the latest.")]
_ProfileClass = Annotated[utilmd.ProfileCode | None, Field(description="Only this class of load profile.")]


class SeriesFilter(PageQuery, Refreshable):
    """Which series to list. Each family adds its own parameters."""

    family: ClassVar[Family]
    download: ClassVar[operations.SeriesDownload[Any]]
    variants: ClassVar[tuple[str, ...]] = ()  # the parameters that are keys of a series' variant

    first: Day | None = Field(default=None, alias="from", description="The first day.")
    last: Day | None = Field(default=None, alias="to", description="The last day, which is included.")
    version: Position | None = Field(default=None, description="This version, and not the latest.")
    changed_after: Position | None = Field(
        default=None, description="Only what has changed since: 0 at first, and then the last `changed_until`."
    )
    cursor: TextCursor = None

    def selection(self, participant: str) -> Selection:
        """Returns the stored series that it asks for."""
        given = dict(self)
        # A total and its parts must not be listed together, or they would be summed together.
        variant = {name: given[name] for name in self.variants if given[name] or self.family == "aggregate"}
        return Selection(
            participant=participant,
            family=self.family,
            point=given[self.download.subject],
            first=self.first or date(2000, 1, 1),
            last=self.last or date(2100, 1, 1),
            version=self.version,
            settlement=run_number(given.get("settlement")) or None,
            variant=variant,
        )


class MeterFilter(SeriesFilter):
    """Which meter values to list."""

    family, download = "meter", operations.METER
    point: _Point = None
    settlement: _Run = None


class ProductionFilter(SeriesFilter):
    """Which production values to list."""

    family, download, variants = "production", operations.PRODUCTION, ("period", "fuel")
    point: _Point = None
    period: Period | None = Field(default=None, description="Only values that were reported for such a period.")
    fuel: utilmd.FuelCode | None = Field(default=None, description="Only this fuel.")


class AggregateFilter(SeriesFilter):
    """Which aggregates to list."""

    family, download, variants = "aggregate", operations.AGGREGATES, ("grid", "profile_class")
    balance_group: AnyEic | None = Field(default=None, description="Only this balance group's aggregates.")
    grid: AnyEic | None = Field(default=None, description="The group's part in this grid, and not its total.")
    profile_class: _ProfileClass = None
    settlement: _Run = None


class LossesFilter(SeriesFilter):
    """Which losses to list."""

    family, download = "losses", operations.LOSSES
    grid: _Grid = None
    settlement: _Run = None


class ProfileFilter(SeriesFilter):
    """Which load profiles to list."""

    family, download, variants = "profile", operations.PROFILES, ("profile_class", "profile_values")
    grid: _Grid = None
    profile_class: _ProfileClass = None
    profile_values: utilmd.ProfileValues | None = Field(default=None, description="Only this kind of values.")

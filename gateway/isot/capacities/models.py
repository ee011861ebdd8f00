"""Cross-border capacities, as they are stored and as apps see them."""

from datetime import date

from pydantic import Field

from gateway.market.types import Figure, Model, Moment


class CapacityPeriod(Model):
    """The capacity in one period."""

    period: int
    start: Moment
    end: Moment
    capacity: Figure | None = Field(description="MW")


class CapacitySeries(Model):
    """The capacities in one direction across a border."""

    from_area: str
    to_area: str
    periods: list[CapacityPeriod]


class Capacities(Model):
    """A day's capacities for market coupling."""

    day: date
    version: int | None
    series: list[CapacitySeries]

    def table_records(self) -> list[dict[str, object]]:
        """Returns a table's row for each direction and period."""
        return [
            {"from_area": direction.from_area, "to_area": direction.to_area} | period.model_dump()
            for direction in self.series
            for period in direction.periods
        ]

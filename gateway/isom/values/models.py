"""Meter values, and the requests for them."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from decimal import Decimal, localcontext
from typing import Annotated, Any, Literal, Self

from pydantic import Field, StrictInt, model_validator

from gateway.isom.edifact.aperak import Aperak
from gateway.market import decimals
from gateway.market.types import AnyEic, Day, Eic, Exact, Model

Settlement = Literal["daily", "ten_day", "preliminary", "monthly", "final"]

CSV_HEADER = ("point", "product", "unit", "day", "version", "start", "end", "value", "quality")
_KILO = {"kW": 1, "kWh": 1, "MW": 1000, "MWh": 1000}


@dataclass(frozen=True)
class DaySeries:
    """One product of one point on one day, in one version. A register reading is a series of one value."""

    point: str
    product: str
    unit: str
    day: date
    version: int  # 0 where the message names none
    starts_at: datetime
    minutes: int  # of one value
    amounts: list[Decimal | None]
    qualities: list[str | None]

    @property
    def energy_kwh(self) -> Decimal | None:
        """Power is never summed as energy."""
        if self.unit not in _KILO:
            return None
        with localcontext(prec=60):
            total = sum(filter(None, self.amounts), Decimal(0)) * _KILO[self.unit]
            return total if self.unit.endswith("h") else total * self.minutes / 60

    def values(self) -> Iterator[tuple[datetime, datetime, Decimal, str | None]]:
        step = timedelta(minutes=self.minutes)
        for index, amount in enumerate(self.amounts):
            if amount is not None:
                start = self.starts_at + index * step
                yield start, start + step, Decimal(decimals.plain(amount)), self.qualities[index]

    def view(self) -> dict[str, Any]:
        energy = self.energy_kwh
        return {
            "point": self.point,
            "product": self.product,
            "unit": self.unit,
            "day": self.day,
            "version": self.version or None,
            "energy_kwh": None if energy is None else decimals.plain(energy),
            "values": [dict(zip(CSV_HEADER[5:], value, strict=True)) for value in self.values()],
        }

    def rows(self) -> list[tuple[Any, ...]]:
        return [
            (self.point, self.product, self.unit, self.day, self.version or None, *value) for value in self.values()
        ]


@dataclass(frozen=True)
class Values:
    series: list[DaySeries]
    warnings: list[str]
    aperak: Aperak | None = None


class DayRange(Model):
    first: Day = Field(alias="from")
    last: Day = Field(alias="to")

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.last < self.first:
            raise ValueError("to is before from")
        return self


class DownloadRequest(DayRange):
    point: AnyEic
    settlement: Settlement | None = None


class PullRequest(DayRange):
    points: Annotated[list[AnyEic], Field(min_length=1)] | None = None
    settlement: Settlement | None = None
    only_missing: bool = False


class MeteredSeries(Model):
    direction: Literal["consumption", "production"]
    values: list[Exact]  # kW per quarter-hour
    substituted: list[StrictInt] = []  # the periods whose value was not measured


class UploadRequest(Model):
    point: Eic
    day: Day
    series: Annotated[list[MeteredSeries], Field(min_length=1)]

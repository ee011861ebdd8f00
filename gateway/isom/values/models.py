"""Series of values, as they are stored and shown."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from decimal import Decimal, localcontext
from typing import Any, Literal, get_args

from gateway.isom.edifact.utilmd import Settlement
from gateway.market import decimals
from gateway.market.types import Exact, Model

Family = Literal["meter", "production", "aggregate", "losses", "profile"]

SETTLEMENTS: tuple[Settlement, ...] = get_args(Settlement)
_VALUE = ("start", "end", "value", "quality")
# What a family's series is about, and what else it shows.
_SHOWN: dict[Family, tuple[str, ...]] = {
    "meter": ("point",),
    "production": ("point", "period", "planned", "fuel", "technology"),
    "aggregate": ("balance_group", "grid", "profile_class", "settlement"),
    "losses": ("grid", "settlement"),
    "profile": ("grid", "profile_class", "profile_values"),
}
_KILO = {"kW": 1, "kWh": 1, "MW": 1000, "MWh": 1000}


def csv_header(family: Family) -> tuple[str, ...]:
    return (*_SHOWN[family], "product", "unit", "day", "version", *_VALUE)


@dataclass(frozen=True)
class DaySeries:
    """One product of one point on one day, in one version. A register reading is a series of one value."""

    point: str  # or the balance group or grid
    product: str
    unit: str
    day: date
    version: int  # 0 where the message names none
    starts_at: datetime
    minutes: int  # of one value
    amounts: list[Decimal | None]
    qualities: list[str | None]
    family: Family = "meter"
    variant: dict[str, Any] = field(default_factory=dict)  # what else tells it from others
    settlement: int = 0  # of an aggregate, from 1
    source: str | None = None

    @property
    def energy_kwh(self) -> Decimal | None:
        """Power is never summed as energy, and a month's peak output has none."""
        if self.unit not in _KILO or (self.minutes > 60 and not self.unit.endswith("h")):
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

    @property
    def ends_at(self) -> datetime:
        return self.starts_at + timedelta(minutes=self.minutes * len(self.amounts))

    @property
    def rank(self) -> tuple[int, int]:
        """The highest is the newest."""
        return self.settlement, self.version

    def about(self) -> dict[str, Any]:
        subject, *more = _SHOWN[self.family]
        known = self.variant | {"settlement": SETTLEMENTS[self.settlement - 1] if self.settlement else None}
        head = {subject: self.point} | {name: known.get(name) for name in more}
        return head | {"product": self.product, "unit": self.unit, "day": self.day, "version": self.version or None}

    def view(self) -> dict[str, Any]:
        energy = self.energy_kwh
        return self.about() | {
            **({"source": self.source} if self.source else {}),
            "energy_kwh": None if energy is None else decimals.plain(energy),
            "values": [dict(zip(_VALUE, value, strict=True)) for value in self.values()],
        }

    def rows(self) -> list[tuple[Any, ...]]:
        head = tuple(self.about().values())
        return [(*head, *value) for value in self.values()]


@dataclass(frozen=True)
class Values:
    series: list[DaySeries]
    warnings: list[str]


class Value(Model):
    start: str
    end: str
    value: Exact
    quality: str | None


class ValueSeries(Model):
    """`DaySeries.view`, for the API's description. It has the keys of its family."""

    point: str | None = None
    balance_group: str | None = None
    grid: str | None = None
    product: str
    unit: str
    day: date
    version: int | None
    settlement: Settlement | None = None
    profile_class: str | None = None
    profile_values: str | None = None
    period: str | None = None
    planned: bool | None = None
    fuel: str | None = None
    technology: str | None = None
    source: str | None = None
    energy_kwh: Exact | None
    values: list[Value]


class Stored(Model):
    series: int
    new: int
    items: list[ValueSeries] | None = None  # not for the calls of a pull

"""Series of values, as they are stored and shown."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal, localcontext
from typing import Any, Literal, get_args

from gateway.isom.edifact import products
from gateway.isom.edifact.utilmd import Settlement
from gateway.market import days, decimals
from gateway.market.types import Exact, Model

Family = Literal["meter", "production", "aggregate", "losses", "profile"]

SETTLEMENTS: tuple[Settlement, ...] = get_args(Settlement)
NEVER_ASKED = datetime.fromtimestamp(0, UTC)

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


_EXPLAINED: tuple[Family, ...] = ("aggregate", "losses")  # a meter's few products would only swell its table


def run_number(settlement: Settlement | None) -> int:
    """Numbers the settlement runs from 1, as they are stored. 0 is none."""
    return SETTLEMENTS.index(settlement) + 1 if settlement else 0


def table_header(family: Family, *, numbered: bool = False) -> tuple[str, ...]:
    """Names the columns of `DaySeries.rows`."""
    number = ["period_number" if "period" in _SHOWN[family] else "period"] if numbered else []
    meaning = ["meaning"] if family in _EXPLAINED else []
    return (*_SHOWN[family], "product", "unit", "day", "version", *number, *_VALUE, *meaning)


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
    settlement: int = 0  # the run that these values went into, from 1. For a meter's latest values it is 0
    source: str | None = None
    asked_at: datetime = field(default=NEVER_ASKED, compare=False)  # of the last question that brought it
    reported_at: datetime | None = field(default=None, compare=False)  # to OKTE, of a plant's values
    reported_by: str | None = field(default=None, compare=False)
    number: int = field(default=0, compare=False)  # of its row, once it is stored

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
    def last_day(self) -> date:
        return days.day_of(self.ends_at - timedelta(minutes=1))

    @property
    def is_reading(self) -> bool:
        return self.family == "meter" and self.minutes > 60

    @property
    def is_withdrawn(self) -> bool:
        return self.amounts == [None]

    @property
    def key(self) -> tuple[Any, ...]:
        """What all its versions have in common."""
        return self.family, self.point, self.day, self.product, *sorted(self.variant.items())

    @property
    def rank(self) -> tuple[int, int]:
        """Orders the versions within one message. The highest is the newest."""
        return self.settlement, self.version

    @property
    def run(self) -> Settlement | None:
        return SETTLEMENTS[self.settlement - 1] if self.settlement else None

    def withdrawal(self, asked_at: datetime) -> "DaySeries":
        """Makes the successor without a value that stands for a cancelled reading."""
        return replace(self, amounts=[None], qualities=[None], asked_at=asked_at)

    def about(self) -> dict[str, Any]:
        subject, *more = _SHOWN[self.family]
        known = self.variant | {"settlement": self.run}
        head = {subject: self.point} | {name: known.get(name) for name in more}
        return head | {"product": self.product, "unit": self.unit, "day": self.day, "version": self.version or None}

    def view(self) -> dict[str, Any]:
        energy, origin = self.energy_kwh, {"reported_at": self.reported_at, "reported_by": self.reported_by}
        return self.about() | {
            "meaning": products.meaning(self.product),
            **({"settlement": self.run} if self.run else {}),
            **({"source": self.source} if self.source else {}),
            **(origin if self.family == "production" else {}),
            "energy_kwh": None if energy is None else decimals.plain(energy),
            "values": [dict(zip(_VALUE, value, strict=True)) for value in self.values()],
        }

    def rows(self, *, numbered: bool = False, withdrawals: bool = False) -> list[tuple[Any, ...]]:
        """Gives a row for each value, perhaps with its period's number. A withdrawal's row has no value."""
        head = tuple(self.about().values())
        tail = (products.meaning(self.product),) if self.family in _EXPLAINED else ()
        values: Iterable[tuple[Any, ...]] = self.values()
        if withdrawals and self.is_withdrawn:
            values = [(self.starts_at, self.ends_at, None, "withdrawn")]
        if numbered:
            values = ((self._period_at(value[0]), *value) for value in values)
        return [(*head, *value, *tail) for value in values]

    def _period_at(self, start: datetime) -> int | None:
        return (start - self.starts_at) // timedelta(minutes=self.minutes) + 1 if self.minutes <= 60 else None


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
    meaning: str | None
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
    reported_at: datetime | None = None
    reported_by: str | None = None
    energy_kwh: Exact | None
    values: list[Value]


class Stored(Model):
    series: int
    new: int
    items: list[ValueSeries] | None = None  # not for the calls of a pull

"""Series of values, as they are read and stored, and what a download remembers."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal, localcontext
from typing import Literal, NamedTuple, get_args

from gateway.isom.edifact.utilmd import Settlement
from gateway.isom.progress import IsomReadProgress
from gateway.market import days, decimals
from gateway.market.decimals import Scaled

Family = Literal["meter", "production", "aggregate", "losses", "profile"]
Variant = dict[str, str | bool]  # what tells a series from others of its point, day and product, such as its fuel
Cause = Literal["correction", "cancellation"]

SETTLEMENTS: tuple[Settlement, ...] = get_args(Settlement)
NEVER_ASKED = datetime.fromtimestamp(0, UTC)

_KILO = {"kW": 1, "kWh": 1, "MW": 1000, "MWh": 1000}


def run_number(settlement: Settlement | None) -> int:
    """Numbers the settlement runs from 1, as they are stored. 0 is none."""
    return SETTLEMENTS.index(settlement) + 1 if settlement else 0


class DownloadProgress(IsomReadProgress):
    """What a download of values remembers."""

    cause: Cause | None = None  # why the gateway pulls this again by itself


class TimedValue(NamedTuple):
    """One value of a series, with the time that it covers."""

    start: datetime
    end: datetime
    value: Decimal
    quality: str | None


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
    amounts: Scaled
    qualities: list[str | None]
    family: Family = "meter"
    variant: Variant = field(default_factory=dict)
    settlement: int = 0  # the run that these values went into, from 1. For a meter's latest values it is 0
    source: str | None = None
    asked_at: datetime = field(default=NEVER_ASKED, compare=False)  # of the last question that brought it
    reported_at: datetime | None = field(default=None, compare=False)  # to OKTE, of a plant's values
    reported_by: str | None = field(default=None, compare=False)
    number: int = field(default=0, compare=False)  # of its row, once it is stored

    @property
    def energy_kwh(self) -> Decimal | None:
        """The energy of all its values. None for what is neither energy nor a mean power, such as a peak output."""
        if self.unit not in _KILO or (self.minutes > 60 and not self.unit.endswith("h")):
            return None
        with localcontext(prec=60):
            total = self.amounts.total * _KILO[self.unit]
            return total if self.unit.endswith("h") else total * self.minutes / 60

    def values(self) -> Iterator[TimedValue]:
        """Yields its values, and passes over the gaps."""
        step = timedelta(minutes=self.minutes)
        for index, amount in enumerate(self.amounts):
            if amount is not None:
                start = self.starts_at + index * step
                yield TimedValue(start, start + step, Decimal(decimals.plain(amount)), self.qualities[index])

    @property
    def ends_at(self) -> datetime:
        """The end of its last period."""
        return self.starts_at + timedelta(minutes=self.minutes * len(self.amounts))

    @property
    def last_day(self) -> date:
        """The day of its last minute."""
        return days.day_of(self.ends_at - timedelta(minutes=1))

    @property
    def is_reading(self) -> bool:
        """Whether it is a meter's quantity for a span of days, and not its interval values."""
        return self.family == "meter" and self.minutes > 60

    @property
    def is_withdrawn(self) -> bool:
        """Whether it stands for a reading that was cancelled."""
        return self.amounts.wholes == [None]

    @property
    def key(self) -> Hashable:
        """What all its versions have in common."""
        return self.family, self.point, self.day, self.product, *sorted(self.variant.items())

    @property
    def rank(self) -> tuple[int, int]:
        """Orders the versions within one message. The highest is the newest."""
        return self.settlement, self.version

    @property
    def run(self) -> Settlement | None:
        """The name of its settlement run."""
        return SETTLEMENTS[self.settlement - 1] if self.settlement else None

    def withdrawal(self, asked_at: datetime) -> "DaySeries":
        """Makes the successor without a value that stands for a cancelled reading."""
        return replace(self, amounts=Scaled.of([None]), qualities=[None], asked_at=asked_at)


@dataclass(frozen=True)
class Values:
    """The series of one MSCONS, and where its control totals differ from them."""

    series: list[DaySeries]
    warnings: list[str]

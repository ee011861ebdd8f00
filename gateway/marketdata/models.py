"""A day's public prices, and the jobs that fetch them."""

from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from typing import ClassVar, Literal, get_args

from pydantic import Field

from gateway.market import days
from gateway.market.types import Day, Exact, Model, Moment
from gateway.store.jobs.progress import ReadProgress

Status = Literal["preliminary", "final"]
Run = Literal["preliminarydaily", "regulardaily", "decadal", "monthly", "final"]
RUNS: tuple[Run, ...] = get_args(Run)  # in the order in which OKTE makes them

Values = Sequence[Decimal | None]  # one for each of a day's periods


class PricePeriod(Model):
    """A period's price."""

    period: int
    start: Moment
    end: Moment
    price: Exact | None = Field(description="EUR/MWh. Null where OKTE gave none")


class ImbalancePeriod(PricePeriod):
    """A quarter-hour's settlement price, and the imbalance of the whole system."""

    system_imbalance: Exact | None = Field(description="MWh. Positive is a surplus")


class DayAheadPrices(Model):
    """The prices of one day's auction."""

    HEADER: ClassVar = ("day", "status", *PricePeriod.model_fields)
    day: date
    resolution: days.Resolution
    status: Status
    periods: list[PricePeriod]

    @classmethod
    def of(cls, day: date, resolution: days.Resolution, status: Status, prices: Values) -> "DayAheadPrices":
        """Lays prices over the day's periods."""
        grid = zip(days.periods(day, days.MINUTES[resolution]), prices, strict=True)
        periods = [PricePeriod(**period._asdict(), price=price) for period, price in grid]
        return cls(day=day, resolution=resolution, status=status, periods=periods)

    def rows(self) -> Iterator[Sequence[object]]:
        """Yields a table's row for each period."""
        return ((self.day, self.status, *dict(period).values()) for period in self.periods)


class ImbalancePrices(Model):
    """One day in one run of the imbalance settlement."""

    HEADER: ClassVar = ("day", "run", *ImbalancePeriod.model_fields)
    day: date
    run: Run
    periods: list[ImbalancePeriod]

    @classmethod
    def of(cls, day: date, run: Run, prices: Values, imbalances: Values) -> "ImbalancePrices":
        """Lays prices and imbalances over the day's quarter-hours."""
        grid = zip(days.periods(day, 15), prices, imbalances, strict=True)
        periods = [ImbalancePeriod(**at._asdict(), price=price, system_imbalance=mwh) for at, price, mwh in grid]
        return cls(day=day, run=run, periods=periods)

    def rows(self) -> Iterator[Sequence[object]]:
        """Yields a table's row for each quarter-hour."""
        return ((self.day, self.run, *dict(period).values()) for period in self.periods)


class PriceRequest(Model):
    """The days whose prices a job fetches. They lie in one month."""

    first: Day = Field(alias="from")
    last: Day = Field(alias="to")
    again: bool = False  # it also asks for what the gateway holds already, in case OKTE has corrected that


class PriceProgress(ReadProgress):
    """What a fetch of prices remembers."""

    runs_asked: int = 0  # counted from the final one
    unreadable: list[str] = []  # why days were left out

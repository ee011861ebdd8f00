"""Settlements: in the compact form in which they are kept, and as they are shown."""

from datetime import date, datetime
from typing import Literal, NamedTuple

from pydantic import Field

from gateway.entsoe.series import NumberedPeriod
from gateway.market import days
from gateway.market.types import Figure, Model, Moment

SettlementKind = Literal["imbalance", "balancing", "differences"]
SETTLEMENT_KINDS: tuple[SettlementKind, ...] = ("imbalance", "balancing", "differences")
AmountUnit = Literal["EUR", "EUR/MWh"]


class AccountValue(NamedTuple):
    """One period of a series, as the texts that are stored."""

    start: str
    end: str
    shortage: str | None
    surplus: str | None
    amount: str | None


class _SeriesName(Model):
    scope: Literal["participant", "system"]
    type: str
    code: str
    party: str | None


class AccountSeries(_SeriesName):
    """A series as it is stored. A run is known by the digest of this JSON, so another form would make every run new."""

    values: list[AccountValue]


class ReportedSettlement(Model):
    """What OKTE has reported for one day, or of differences for one month."""

    kind: SettlementKind
    first: date
    last: date
    final: bool
    series: list[AccountSeries]

    @property
    def is_whole(self) -> bool:
        """Whether it is a run to keep. Differences for a part of a month are no run of that month."""
        return self.kind != "differences" or (self.first, self.last) == days.month_of(self.first)


class StoredRun(NamedTuple):
    """A run as it is stored. Its series stay JSON until they are shown, which is slow and done in a thread."""

    kind: SettlementKind
    first: date
    last: date
    final: bool
    series_json: str
    run: int
    runs: int
    seen_at: datetime
    checked_at: datetime


class SettlementPeriod(NumberedPeriod):
    """The energy and the amount that are settled for one period."""

    shortage: Figure | None
    surplus: Figure | None
    net: Figure | None = Field(description="Surplus less shortage, in MWh")
    amount: Figure | None = Field(description="In the series' `amount_unit`. A payment is positive where OKTE pays")


class SettlementSeries(_SeriesName):
    """One kind of energy, payment or price, of the participant or of the whole system."""

    amount_unit: AmountUnit | None = Field(default=None, description="Null where the specification does not say")
    periods: list[SettlementPeriod]


class Settlement(Model):
    """The settlement of one day, or of one month's differences."""

    kind: SettlementKind
    first: date = Field(alias="from")
    last: date = Field(alias="to")
    final: bool
    series: list[SettlementSeries]


class SettlementRun(Settlement):
    """A settlement, and which of the runs that the gateway has seen it is."""

    run: int
    runs: int
    seen_at: Moment

"""Results and evaluations, as they are stored and as apps see them. What OKTE left out is None, never zero."""

from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from typing import Annotated, Final, Literal

from pydantic import Field, RootModel
from pydantic.json_schema import SkipJsonSchema

from gateway.isot.models import DayRequest
from gateway.market.days import Resolution
from gateway.market.types import Figure, Model, Moment

EvaluationName = Literal["hourly_evaluation", "daily_evaluation"]
DocumentName = Literal["results", EvaluationName]
EVALUATION_DOCUMENTS: tuple[EvaluationName, ...] = ("hourly_evaluation", "daily_evaluation")

Warnings = Annotated[
    list[str], Field(description="Why values that OKTE gave are null", exclude_if=lambda warnings: not warnings)
]

# An evaluation without periods has no `resolution` in its JSON. Null says that its periods' length is not known.
NO_PERIODS: Final = "no periods"
EvaluationResolution = Annotated[
    Resolution | SkipJsonSchema[Literal["no periods"]] | None,
    Field(exclude_if=lambda resolution: resolution == NO_PERIODS),
]


def without_periods() -> Literal["no periods"]:
    """Returns the default resolution of an evaluation. As a plain default it would show in the API's description."""
    return NO_PERIODS


def total(values: Iterable[Decimal | None]) -> Decimal | None:
    """Adds up the values that are given. Returns None if none is."""
    given = [value for value in values if value is not None]
    return sum(given, Decimal(0)) if given else None


class PublicationRequest(DayRequest):
    """A request for a day's results, or for one of its evaluations."""

    document: DocumentName = "results"


class AuctionPeriod(Model):
    """A period of the auction."""

    period: int
    start: Moment | None = Field(description="Null if OKTE did not say how long its periods are")
    end: Moment | None


class ResultPeriod(AuctionPeriod):
    """A period's clearing price, and what we bought and sold in it."""

    price: Figure | None = Field(description="EUR/MWh")
    bought: Figure | None = Field(description="MW")
    sold: Figure | None = Field(description="MW")


class ResultTotals(Model):
    """What we bought and sold on a day."""

    day: date
    resolution: Resolution | None
    bought_mwh: Figure | None
    sold_mwh: Figure | None


class Results(ResultTotals):
    """The auction's results for a day. What OKTE left out is null, never zero."""

    periods: list[ResultPeriod]
    warnings: Warnings = []

    def changed_periods(self, earlier: "Results") -> list[int]:
        """Returns the periods that differ in price, volume or length. 10 and 10.0 are the same."""
        before, now = earlier._values_by_period(), self._values_by_period()
        return sorted(period for period in before.keys() | now.keys() if before.get(period) != now.get(period))

    def _values_by_period(self) -> dict[int, tuple[object, ...]]:
        return {
            row.period: (self.resolution, row.price, row.bought, row.sold)
            for row in self.periods
            if any(value is not None for value in (row.price, row.bought, row.sold))
        }


class EvaluationAmounts(Model):
    """Volumes, payments and fees. Money is in EUR, without taxes."""

    bought_mwh: Figure | None
    sold_mwh: Figure | None
    paid: Figure | None
    received: Figure | None
    traded_mwh: Figure | None
    trading_fee: Figure | None
    data_transactions: Figure | None
    data_fee: Figure | None
    interface_calls: Figure | None
    interface_fee: Figure | None
    access_fee: Figure | None

    def beyond(self, periods: "Iterable[EvaluationAmounts]") -> "EvaluationAmounts":
        """Returns what these totals hold beyond their periods, such as the month's fee."""
        rows = [dict(period) for period in periods]
        rest = dict(self)
        for name, whole in self:
            in_periods = total(row[name] for row in rows)
            if whole is not None and in_periods is not None:
                rest[name] = (whole - in_periods) or None
        return EvaluationAmounts(**rest)


class EvaluationPeriod(EvaluationAmounts, AuctionPeriod):
    """A period's volumes, payments and fees."""


class Evaluation(Model):
    """One of a day's two evaluations. The hourly one has periods, and the daily one has the day's totals."""

    day: date
    resolution: EvaluationResolution = Field(default_factory=without_periods)
    periods: list[EvaluationPeriod] = Field(default=[], exclude_if=lambda periods: not periods)
    daily: EvaluationAmounts | None
    warnings: Warnings = []


class PublicationResult(RootModel[Results | Evaluation]):
    """The results or the evaluation that was asked for."""

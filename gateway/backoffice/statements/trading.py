"""Works out the day-ahead part of a statement from OKTE's evaluations."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from gateway.isot.results.models import Evaluation, EvaluationAmounts, Results, total
from gateway.isot.results.month_records import PublishedDay


@dataclass(frozen=True)
class TradingDay:
    """A day's trades and fees. Money is positive where OKTE pays, and an energy is None if it is not known."""

    day: date
    bought_mwh: Decimal | None
    sold_mwh: Decimal | None
    purchases: Decimal
    sales: Decimal
    fees: Decimal


@dataclass(frozen=True)
class TradingMonth:
    """The days that OKTE has evaluated, and those that lack their evaluation."""

    days: list[TradingDay]
    missing: list[date]
    lacks_access_fee: bool  # it comes with the totals of the month's last day, even if that has no order


def of_month(published: Sequence[PublishedDay], with_orders: Collection[date], last: date) -> TradingMonth:
    """Reads a month's publications. A day is missing if it has an order or a trade, and no evaluation."""
    evaluated, expected, last_day_has_totals = list[TradingDay](), set(with_orders), False
    for documents in published:
        hourly, daily = (documents.read(name, Evaluation) for name in ("hourly_evaluation", "daily_evaluation"))
        if parts := [stored.content for stored in (daily, hourly) if stored]:
            evaluated.append(_evaluated(documents.day, parts))
            last_day_has_totals = documents.day == last and daily is not None
        elif results := documents.read("results", Results):
            has_traded = any(period.bought or period.sold for period in results.content.periods)
            expected = expected | {documents.day} if has_traded else expected - {documents.day}
    missing = sorted(expected - {day.day for day in evaluated})
    return TradingMonth(evaluated, missing, bool(evaluated) and not last_day_has_totals and last not in missing)


def _evaluated(day: date, evaluations: Sequence[Evaluation]) -> TradingDay:
    """Takes each figure from the day's totals, or else from its periods. Both state the same money."""
    totals = [evaluation.daily for evaluation in evaluations if evaluation.daily]
    periods = [period for evaluation in evaluations for period in evaluation.periods]

    def figure(name: str) -> Decimal | None:
        stated = _column(totals, name)
        return stated[0] if stated else total(_column(periods, name))

    def money(*names: str) -> Decimal:
        return total(map(figure, names)) or Decimal(0)

    def energy(name: str, payment: str) -> Decimal | None:
        mwh = figure(name)
        return Decimal(0) if mwh is None and figure(payment) is None else mwh

    return TradingDay(
        day=day,
        bought_mwh=energy("bought_mwh", "paid"),
        sold_mwh=energy("sold_mwh", "received"),
        purchases=-money("paid"),
        sales=money("received"),
        fees=-money("trading_fee", "data_fee", "interface_fee", "access_fee"),
    )


def _column(rows: Iterable[EvaluationAmounts], name: str) -> list[Decimal]:
    return [value for row in rows if (value := getattr(row, name)) is not None]

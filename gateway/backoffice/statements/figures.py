"""Gathers all that a month's statement rests on, and adds it up."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import date, datetime
from decimal import Decimal
from functools import cached_property

from gateway.backoffice.findings import records as finding_records
from gateway.backoffice.findings.models import Overview
from gateway.backoffice.statements import models, tariffs, trading
from gateway.backoffice.statements.models import Days, Missing, PartName, Statement
from gateway.config import Participant, Settings
from gateway.engine.operation import Context
from gateway.isom.invoices import total_records
from gateway.isot.results import month_records
from gateway.isot.results.models import DocumentName
from gateway.isot.results.month_records import PublishedDay
from gateway.iszo.settlements import payment_records
from gateway.iszo.settlements.payment_records import DifferencePayment, ImbalancePayment, in_cents
from gateway.market import days, decimals
from gateway.store.database import Session

_NEVER_COVERED = ("intraday trades", "bilateral trades", "balancing energy that we supplied", "taxes")


@dataclass(frozen=True, kw_only=True)
class MonthFigures:
    """A participant's month as the records had it at one instant. What follows from it is worked out in a thread."""

    name: str
    participant: Participant
    systems: frozenset[str]  # those that are configured
    first: date
    last: date
    as_of: datetime
    published: list[PublishedDay]
    days_with_orders: set[date]
    days_without_results: set[date]
    imbalance: list[ImbalancePayment]
    differences: list[DifferencePayment]
    billing: tariffs.MonthInvoices
    has_points: bool
    checks: Overview

    @cached_property
    def trading(self) -> trading.TradingMonth:
        """The day-ahead trades by day."""
        return trading.of_month(self.published, self.days_with_orders, self.last)

    @cached_property
    def not_asked(self) -> list[date]:
        """The days that may have had an order from the portal, or from before the gateway ran."""
        known = self.days_with_orders | self.days_without_results | {day.day for day in self.published}
        begun = days.each_day(self.first, min(self.last, days.day_of(self.as_of)))
        return [day for day in begun if "isot" in self.systems and day not in known]

    @property
    def is_settled(self) -> bool:
        """Whether OKTE settles imbalance and differences with the participant, as far as the gateway can see."""
        is_asked = "balance_responsible" in self.participant.roles and "iszo" in self.systems
        return is_asked or bool(self.imbalance or self.differences)

    @property
    def is_billed(self) -> bool:
        """Whether the month has tariffs, or should have."""
        is_asked = self.participant.has_one_of(("supplier", "balance_responsible")) and "isom" in self.systems
        return (is_asked and self.has_points) or bool(self.billing.first_bills or self.billing.corrections)

    def missing_days(self) -> dict[PartName, list[date]]:
        """Returns the days of which each part lacks figures."""
        month = list(days.each_day(self.first, self.last))
        priced = Counter(row.day for row in self.imbalance if None not in (row.payment, row.balancing_share))
        # The points' data comes bit by bit, so a group's month is billed only once its summary is there.
        is_partial = self.billing.basis is None or (self.billing.basis == "points" and self.participant.own_group)
        return {
            "day_ahead": self.trading.missing,
            "imbalance": [day for day in month if self.is_settled and priced[day] < len(days.periods(day, 15))],
            "differences": month if self.is_settled and not self.differences else [],
            "tariffs": month if self.is_billed and is_partial else [],
        }

    def not_covered(self) -> Iterator[str]:
        """Names what the total does not hold."""
        yield from _NEVER_COVERED
        if "isot" not in self.systems and not self.trading.days:
            yield "day-ahead trades, as ISOT is not configured"
        if self.trading.lacks_access_fee:
            yield f"the monthly access fee, as there is no daily evaluation of {self.last}"
        if not self.is_settled:
            yield "imbalance and differences, which need ISZO and the role balance_responsible"
        if not self.is_billed:
            yield "tariffs, as no metering point is known to be billed to us"
        elif self.participant.own_group and "supplier" in self.participant.roles:
            yield "the tariffs of any point that we supply in another's balance group"

    @cached_property
    def statement(self) -> Statement:
        """The month's sums."""
        day_ahead, imbalance, billed = self._day_ahead(), self._imbalance(), self._tariffs()
        differences = models.Differences(
            amount=in_cents(span.payment for span in self.differences),
            final=bool(self.differences) and all(span.final for span in self.differences),
        )
        missing = [
            Missing(what=part, first=run.first, last=run.last)
            for part, lacking in self.missing_days().items()
            for run in _runs(lacking)
        ]
        complete = not (missing or self.not_asked) and self.last < days.day_of(self.as_of)
        return Statement(
            month=f"{self.first:%Y-%m}",
            participant=self.name,
            day_ahead=day_ahead,
            imbalance=imbalance,
            differences=differences,
            tariffs=billed,
            total=day_ahead.amount + day_ahead.fees + imbalance.amount + differences.amount + billed.amount,
            complete=complete,
            final=complete and (not self.is_settled or (imbalance.final and differences.final)),
            missing=missing,
            not_asked=_runs(self.not_asked),
            not_covered=list(self.not_covered()),
            open_findings=self.checks.open,
            unchecked=self.checks.unchecked,
            checking=self.checks.checking,
            as_of=self.as_of,
        )

    def _day_ahead(self) -> models.DayAhead:
        traded = self.trading.days
        bought, sold = [day.bought_mwh for day in traded], [day.sold_mwh for day in traded]
        return models.DayAhead(
            bought_mwh=None if None in bought else _mwh(bought),
            sold_mwh=None if None in sold else _mwh(sold),
            amount=in_cents(day.purchases + day.sales for day in traded),
            fees=in_cents(day.fees for day in traded),
        )

    def _imbalance(self) -> models.Imbalance:
        payment = in_cents(period.payment for period in self.imbalance)
        share = in_cents(period.balancing_share for period in self.imbalance)
        final_days = {period.day for period in self.imbalance if period.final}
        return models.Imbalance(
            applies=self.is_settled,
            net_mwh=_mwh(period.net_mwh for period in self.imbalance),
            amount=payment + share,
            payment=payment,
            balancing_share=share,
            final=len(final_days) == self.last.day,
        )

    def _tariffs(self) -> models.Tariffs:
        billed = in_cents(-invoice.total for invoice in self.billing.first_bills)
        corrections = in_cents(-invoice.total for invoice in self.billing.corrections)
        return models.Tariffs(amount=billed + corrections, corrections=corrections, basis=self.billing.basis)


async def load(tx: Session, settings: Settings, name: str, month: date) -> MonthFigures:
    """Reads a month from one snapshot, so that a run which is being stored counts whole or not at all.

    It must be the first thing that the transaction does.
    """
    await tx.hold_snapshot()
    first, last = days.month_of(month)
    isot = Context(tx, settings, name, "isot")
    iszo, isom = replace(isot, system_name="iszo"), replace(isot, system_name="isom")
    documents: tuple[DocumentName, ...] = ("results", "hourly_evaluation", "daily_evaluation")
    return MonthFigures(
        name=name,
        participant=isot.participant,
        systems=frozenset(settings.systems.configured()),
        first=first,
        last=last,
        as_of=await tx.now(),
        published=await month_records.published_days(isot, documents, first, last),
        days_with_orders=await month_records.days_with_orders(isot, first, last),
        days_without_results=await month_records.days_without_results(isot, first, last),
        imbalance=await payment_records.imbalance(iszo, first, last),
        differences=await payment_records.differences(iszo, first),
        billing=await tariffs.of_month(isom, first, last, isot.participant.own_group),
        has_points=await total_records.has_points(isom, first, last),
        checks=await finding_records.overview(tx, finding_records.Selection(name, first, last)),
    )


def _mwh(parts: Iterable[Decimal | None]) -> Decimal:
    return decimals.fixed(sum(filter(None, parts), Decimal(0)), 3)


def _runs(listed: Iterable[date]) -> list[Days]:
    """Joins days that follow each other."""
    runs: list[Days] = []
    for day in listed:
        first = runs.pop().first if runs and runs[-1].last + days.ONE_DAY == day else day
        runs.append(Days(first=first, last=day))
    return runs

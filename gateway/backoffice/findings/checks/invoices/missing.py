"""The rules of `invoice.missing`: in a billed month, our interval points and OKTE's invoices cover the same days."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from gateway.backoffice.findings.checks.invoices.bills import Bill
from gateway.backoffice.findings.figures import ZERO, cents
from gateway.backoffice.findings.models import Discrepancy, Unchecked
from gateway.isom.invoices.check_records import Parts
from gateway.isom.portfolio.models import MeteringPoint
from gateway.market import days
from gateway.market.working_days import next_working_day

_WORKING_DAYS_TO_BILL = 6  # ISOM 2.24, section 4.28.1


@dataclass(frozen=True, kw_only=True)
class Billing:
    """How far a month's invoices have come."""

    first: date
    last: date
    today: date
    summaries: Sequence[Parts]
    has_invoices: bool
    points: int  # our interval points
    billed_points: int  # those of them that have an invoice


def why_not_billed(billing: Billing) -> list[Unchecked]:
    """Says why a month's points cannot be compared with its invoices yet. Returns nothing once they can."""
    text = _lacking(billing)
    return [Unchecked(kind="invoice.missing", first=billing.first, last=billing.last, text=text)] if text else []


def _lacking(billing: Billing) -> str | None:
    if not billing.points:
        return "The portfolio has no interval point in that month." if billing.has_invoices else None
    if not billing.has_invoices:
        return "No invoice for that month is fetched."
    if any(parts.named and not parts.absent for parts in billing.summaries):
        return None
    if any(parts.absent for parts in billing.summaries):
        return "Not all of the invoices that the month's summary names are fetched."
    # A supplier gets no summary, so only the calendar says that billing is over.
    deadline = billing.last
    for _ in range(_WORKING_DAYS_TO_BILL):
        deadline = next_working_day(deadline)
    if billing.today <= deadline:
        return f"OKTE may go on billing that month until {deadline}."
    if 2 * billing.billed_points < billing.points:
        return f"Only {billing.billed_points:,} of {billing.points:,} points have an invoice, so some are not fetched."
    return None


def judge(
    point: str, first: date, last: date, spans: Sequence[MeteringPoint], bills: Sequence[Bill]
) -> Iterator[Discrepancy]:
    """Compares a point's days in the portfolio with those of its invoices, in one billed month."""

    def covered(periods: Iterable[tuple[date | None, date | None]]) -> set[date]:
        clipped = ((max(start or first, first), min(end or last, last)) for start, end in periods)
        return {day for start, end in clipped for day in days.each_day(start, end)}

    def days_of(*bills: Bill) -> set[date]:
        return covered((bill.latest.first, bill.latest.last) for bill in bills)

    def finding(subject: str, expected: int, found: int, eur: Decimal | None, text: str) -> Discrepancy:
        return Discrepancy(
            kind="invoice.missing",
            first=first,
            last=last,
            point=point,
            subject=subject,
            expected=Decimal(expected),
            found=Decimal(found),
            unit="days",
            eur=eur,
            text=text,
            basis="inferred",
        )

    standing = [bill for bill in bills if not bill.is_withdrawn]
    due = covered((span.first, span.last) for span in spans if span.interval)
    if unbilled := due - days_of(*standing):
        text = f"The point was ours on {len(due)} days of the month, and no invoice covers {_listed(unbilled)}."
        yield finding("not billed", len(due), len(due - unbilled), None, text)

    ours = covered((span.first, span.last) for span in spans)
    foreign = [bill for bill in standing if _is_by_interval(bill, first, last) and days_of(bill) - ours]
    if foreign:
        billed = days_of(*foreign)
        ids = ", ".join(bill.latest.id for bill in foreign)
        text = f"Invoice {ids} covers {_listed(billed - ours)}, when the point was not in our portfolio."
        eur = None if billed & ours else cents(sum((bill.total for bill in foreign), ZERO))
        yield finding("not ours", len(billed & ours), len(billed), eur, text)


def _is_by_interval(bill: Bill, first: date, last: date) -> bool:
    """Whether a bill that costs something looks like an interval point's, which is for one month and by measurement."""
    invoice = bill.latest
    is_estimated = any(line.estimated_quantity for line in bill.lines) or invoice.kind == "point_estimate"
    is_refunded = len(bill.invoices) > 1 and not bill.total
    return first <= invoice.first <= invoice.last <= last and not is_estimated and not is_refunded


def _listed(wanted: set[date]) -> str:
    first, last = min(wanted), max(wanted)
    if first == last:
        return str(first)
    return (
        f"{first} to {last}" if len(wanted) == (last - first).days + 1 else f"{len(wanted)} days from {first} to {last}"
    )

"""Checks invoices: each point's by itself and against its meter, and a month's summaries against their parts."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date

from gateway.backoffice.findings import mark_records
from gateway.backoffice.findings.check import Check, CheckContext, Remark, Scope
from gateway.backoffice.findings.checks.invoices import arithmetic, missing, quantity
from gateway.backoffice.findings.checks.invoices.bills import bills_of
from gateway.isom.invoices import check_records as invoices
from gateway.isom.invoices.check_records import PointInvoice
from gateway.isom.portfolio import records as portfolio
from gateway.isom.portfolio.models import MeteringPoint
from gateway.isom.values import check_records as values
from gateway.isom.values.check_records import Offtake
from gateway.market import days


def _whole_month(scope: Scope) -> Scope:
    first, last = days.month_of(scope.first)
    return replace(scope, first=first, last=last)


@dataclass
class _Point:
    """All that is compared for one point."""

    invoices: list[PointInvoice] = field(default_factory=list)
    offtakes: list[Offtake] = field(default_factory=list)
    spans: list[MeteringPoint] = field(default_factory=list)


async def _check_points(context: CheckContext, scope: Scope) -> list[Remark]:
    db, participant = context.db, context.participant_name
    stored = await invoices.of_points(db, participant, scope.points, scope.first, scope.last)
    is_billed = await mark_records.is_billed(db, participant, scope.first)
    if is_billed is None:
        await mark_records.add(db, participant, "billing", Scope(scope.first, scope.last))
    if not (stored or is_billed):
        return []

    points = {point: _Point() for point in scope.points}
    for invoice in stored:
        points[invoice.point].invoices.append(invoice)
    await _mark_later_months(context, scope, points)
    billed_days = {
        name: (min(invoice.first for invoice in point.invoices), max(invoice.last for invoice in point.invoices))
        for name, point in points.items()
        if any(invoice.last <= scope.last for invoice in point.invoices)
    }
    for name, offtakes in (await values.offtakes(db, participant, billed_days)).items():
        points[name].offtakes = offtakes
    for span in await portfolio.page(context.of("isom"), scope.first, scope.last, points=scope.points):
        points[span.point].spans.append(span)
    return await context.processes.run(_judge_points, scope, points, bool(is_billed))


def _judge_points(scope: Scope, points: Mapping[str, _Point], is_billed: bool) -> list[Remark]:
    remarks = list[Remark]()
    for name, point in points.items():
        bills = bills_of([invoice.read() for invoice in point.invoices])
        for bill in bills:
            if scope.first <= bill.original.last <= scope.last:
                remarks += [*arithmetic.of_point(bill), *quantity.judge(bill, point.offtakes)]
        if is_billed:
            remarks += missing.judge(name, scope.first, scope.last, point.spans, bills)
    return remarks


async def _mark_later_months(context: CheckContext, scope: Scope, points: Mapping[str, _Point]) -> None:
    """Passes new values and corrections on to invoices that end later, as each is judged in its last month."""
    marked = defaultdict[date, set[str]](set)
    for name, point in points.items():
        if context.source == "values" or any(invoice.kind == "point_correction" for invoice in point.invoices):
            for invoice in point.invoices:
                if scope.last < invoice.last < date.max:
                    marked[invoice.last.replace(day=1)].add(name)
    for month, names in marked.items():
        await mark_records.add(context.db, context.participant_name, "invoices", Scope(month, month, list(names)))


async def _check_month(context: CheckContext, scope: Scope) -> list[Remark]:
    db, participant = context.db, context.participant_name
    totals = await invoices.of_no_point(db, participant, scope.first, scope.last)
    parts = {
        invoice.id: await invoices.parts(db, participant, invoice.kind, invoice.id)
        for invoice in totals
        if invoice.kind in arithmetic.SUMMARIES
    }
    has_invoices = await invoices.has_any(db, participant, scope.first, scope.last)
    points, billed_points = await invoices.count_interval_points(context.of("isom"), scope.first, scope.last)
    billing = missing.Billing(
        first=scope.first,
        last=scope.last,
        today=days.day_of(await db.now()),
        summaries=[parts[invoice.id] for invoice in totals if invoice.kind == "summary"],
        has_invoices=has_invoices,
        points=points,
        billed_points=billed_points,
    )
    lacking = missing.why_not_billed(billing)
    is_billed = has_invoices and not lacking
    if is_billed != bool(await mark_records.is_billed(db, participant, scope.first)):
        await mark_records.add(db, participant, "invoices", scope, every_point=True)
    await mark_records.set_billed(db, participant, scope.first, billed=is_billed)
    uninvoiced = await invoices.uninvoiced_corrections(db, participant)
    return [*arithmetic.of_month(totals, parts, uninvoiced), *lacking]


POINTS = Check(
    kinds=("invoice.arithmetic", "invoice.quantity", "invoice.missing"),
    sources=("invoices", "values"),
    system="isom",
    run=_check_points,
    widen=_whole_month,
)
MONTHS = Check(
    kinds=("invoice.arithmetic", "invoice.missing"),
    sources=("billing",),
    system="isom",
    run=_check_month,
    widen=_whole_month,
)

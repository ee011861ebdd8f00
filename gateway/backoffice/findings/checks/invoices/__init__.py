"""Checks invoices: each point's by itself and against its meter, and a month's summaries against their parts."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import date

from gateway.backoffice.findings import mark_records
from gateway.backoffice.findings.check import Check, CheckContext, Remark, Scope
from gateway.backoffice.findings.checks.invoices import arithmetic, missing, quantity
from gateway.backoffice.findings.checks.invoices.bills import Bill, bills_of
from gateway.isom.invoices import check_records as invoices
from gateway.isom.invoices.documents import StoredInvoice
from gateway.isom.invoices.records import NumberedInvoice
from gateway.isom.portfolio import records as portfolio
from gateway.isom.portfolio.models import MeteringPoint
from gateway.isom.values import check_records as values
from gateway.market import days


def _whole_month(scope: Scope) -> Scope:
    first, last = days.month_of(scope.first)
    return replace(scope, first=first, last=last)


async def _read(context: CheckContext, stored: Sequence[NumberedInvoice]) -> list[StoredInvoice]:
    return await context.lane.map_in_thread(NumberedInvoice.read, stored) if stored else []


async def _check_points(context: CheckContext, scope: Scope) -> list[Remark]:
    db, participant = context.db, context.participant_name
    stored = await invoices.of_points(db, participant, scope.points, scope.first, scope.last)
    is_billed = await mark_records.is_billed(db, participant, scope.first)
    if is_billed is None:
        await mark_records.add(db, participant, "billing", Scope(scope.first, scope.last))
    if not (stored or is_billed):
        return []

    touching, ending = defaultdict[str, list[Bill]](list), defaultdict[str, list[Bill]](list)
    for bill in bills_of(await _read(context, stored)):
        touching[bill.point or ""].append(bill)
        if scope.first <= bill.original.last <= scope.last:
            ending[bill.point or ""].append(bill)
    await _mark_later_months(context, scope, [bill for bills in touching.values() for bill in bills])
    spans = {point: (min(bill.first_billed for bill in bills), scope.last) for point, bills in ending.items()}
    offtakes = await values.offtakes(db, participant, spans)
    ours = defaultdict[str, list[MeteringPoint]](list)
    for span in await portfolio.page(context.of("isom"), scope.first, scope.last, points=scope.points):
        ours[span.point].append(span)

    def judge(point: str) -> list[Remark]:
        remarks: list[Remark] = []
        for bill in ending[point]:
            remarks += [*arithmetic.of_point(bill), *quantity.judge(bill, offtakes[point])]
        if is_billed:
            remarks += missing.judge(point, scope.first, scope.last, ours[point], touching[point])
        return remarks

    return [remark for remarks in await context.lane.map_in_thread(judge, scope.points) for remark in remarks]


async def _mark_later_months(context: CheckContext, scope: Scope, bills: Sequence[Bill]) -> None:
    """Marks the invoices that go on past this month, since each is judged in the month of its last day."""
    points = defaultdict[date, set[str]](set)
    for bill in bills:
        is_affected = context.source == "values" or len(bill.invoices) > 1  # an invoice marks its own months
        if is_affected and bill.original.last > scope.last and bill.point:
            points[bill.original.last.replace(day=1)].add(bill.point)
    for month, of_month in points.items():
        await mark_records.add(context.db, context.participant_name, "invoices", Scope(month, month, list(of_month)))


async def _check_month(context: CheckContext, scope: Scope) -> list[Remark]:
    db, participant = context.db, context.participant_name
    totals = await _read(context, await invoices.of_no_point(db, participant, scope.first, scope.last))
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
    return [*arithmetic.of_month(totals, parts), *lacking]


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

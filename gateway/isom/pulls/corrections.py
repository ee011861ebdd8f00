"""Follows news that stored values are out of date: a corrective invoice (765), or a cancelled reading."""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import NamedTuple

from gateway.engine import parents
from gateway.engine.operation import Context
from gateway.isom.coverage import records as coverage_records
from gateway.isom.edifact.lines import TOTAL_PRODUCTS
from gateway.isom.pulls import planning
from gateway.isom.pulls.models import MOST_DAYS, PullRequest, Span
from gateway.isom.values import records
from gateway.isom.values.models import Cause, DaySeries
from gateway.isom.values.operations import METER
from gateway.market import days
from gateway.store.jobs.models import NewJob


class Correction(NamedTuple):
    """What a 765 says about a point's values."""

    invoice_id: str
    point: str
    first: date
    last: date
    reading_cancelled: bool = False  # STORNO


class Cancelled(NamedTuple):
    """A reading that OKTE no longer holds."""

    product: str
    first: date
    last: date


class _Call(NamedTuple):
    span: Span
    cause: Cause
    readings: bool


async def follow(context: Context, corrections: Sequence[Correction]) -> None:
    """Pulls each correction's point and period again, once for each invoice, and withdraws cancelled readings."""
    tx, participant = context.db, context.participant_name
    unseen = await records.note_corrections(tx, participant, [correction.invoice_id for correction in corrections])
    today, calls = days.day_of(await tx.now()), list[_Call]()
    corrections = [correction for correction in corrections if correction.invoice_id in unseen]
    await records.lock(
        tx, participant, [correction.point for correction in corrections if correction.reading_cancelled]
    )
    for correction in corrections:
        point, last = correction.point, min(correction.last, today)
        first = max(correction.first, today - MOST_DAYS * days.ONE_DAY)
        if first > last:
            continue
        if correction.reading_cancelled:
            held = await records.readings(tx, participant, [point])
            touched = [reading for reading in held if reading.day <= last and first <= reading.last_day]
            # The tariffs are on consumption. Whether a reading of production went with it, OKTE's answer shows.
            await withdraw(context, point, [Cancelled(TOTAL_PRODUCTS["consumption"], first, last)])
            calls.append(_check_of(point, [(first, last), *map(_days_of, touched)], today))
        else:
            known = await coverage_records.metering(context, point, first, last)
            calls += _calls(point, first, last, today, known or {"intervals", "readings"})
    await _pull(context, calls)


async def withdraw(context: Context, point: str, cancelled: Sequence[Cancelled]) -> None:
    """Withdraws the stored readings of exactly those products and days."""

    def is_gone(reading: DaySeries) -> bool:
        return (reading.product, *_days_of(reading)) in cancelled

    await records.withdraw(context.db, context.participant_name, point, await context.db.now(), is_gone)


async def check_readings(context: Context, point: str) -> None:
    """Asks OKTE which of a point's stored readings it still holds, after a cancellation of we do not know which."""
    if held := await records.readings(context.db, context.participant_name, [point]):
        today = days.day_of(await context.db.now())
        await _pull(context, [_check_of(point, list(map(_days_of, held)), today)])


def _days_of(reading: DaySeries) -> tuple[date, date]:
    return reading.day, reading.last_day


def _check_of(point: str, spans: Sequence[tuple[date, date]], today: date) -> _Call:
    first, last = min(first for first, _ in spans), max(last for _, last in spans)
    return _Call(Span(point, first, _day_after(last, today)), "cancellation", readings=True)


def _calls(point: str, first: date, last: date, today: date, kinds: set[coverage_records.Metering]) -> Iterator[_Call]:
    if "readings" in kinds:
        yield _Call(Span(point, first, _day_after(last, today)), "correction", readings=True)
    for start, end in days.by_month(first, last) if "intervals" in kinds else ():
        yield _Call(Span(point, start, end), "correction", readings=False)


def _day_after(last: date, today: date) -> date:
    """Returns the day up to which to ask, since a reading may have been taken on the day after its last."""
    return min(last, today - days.ONE_DAY) + days.ONE_DAY


async def _pull(context: Context, calls: Sequence[_Call]) -> None:
    """Makes one pull of the calls. A question that several invoices raise is asked once."""
    if not (calls and context.participant.has_one_of(METER.roles)):
        return
    name = context.participant_name
    asked = PullRequest.model_construct(  # together they may span more days than an app may ask for
        first=min(call.span.first for call in calls),
        last=max(call.span.last for call in calls),
        points=sorted({call.span.point for call in calls}),
    )
    children = (
        planning.child(name, call.span, readings=call.readings, cause=call.cause) for call in dict.fromkeys(calls)
    )
    await parents.enqueue(context.db, NewJob(kind=planning.PULL, participant=name, payload=asked), children)

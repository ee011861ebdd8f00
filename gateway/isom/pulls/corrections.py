"""Follows news that stored values are out of date: a corrective invoice (765), or a cancelled reading."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from typing import NamedTuple

from gateway.engine import parents
from gateway.engine.operation import Context
from gateway.isom.coverage import records as coverage_records
from gateway.isom.edifact.lines import TOTAL_PRODUCTS
from gateway.isom.pulls import planning
from gateway.isom.pulls.models import MOST_DAYS, PullRequest
from gateway.isom.values import records
from gateway.isom.values.models import DaySeries
from gateway.isom.values.operations import METER, Cause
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


async def follow(context: Context, corrections: Sequence[Correction]) -> None:
    """Pulls each correction's point and period again, once for each invoice, and withdraws cancelled readings."""
    tx, participant = context.db, context.participant_name
    unseen = await records.note_corrections(tx, participant, [correction.invoice_id for correction in corrections])
    today, calls = days.day_of(await tx.now()), list[NewJob]()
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
            calls.append(_check_of(context, point, [(first, last), *map(_days_of, touched)], today))
        else:
            known = await coverage_records.metering(context, point, first, last)
            calls += _calls(context, point, first, last, today, known or {"intervals", "readings"})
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
        await _pull(context, [_check_of(context, point, list(map(_days_of, held)), today)])


def _days_of(reading: DaySeries) -> tuple[date, date]:
    return reading.day, reading.last_day


def _check_of(context: Context, point: str, spans: Sequence[tuple[date, date]], today: date) -> NewJob:
    first, last = min(first for first, _ in spans), max(last for _, last in spans)
    return _call(context, (point, first, _day_after(last, today)), "cancellation", readings=True)


def _calls(
    context: Context, point: str, first: date, last: date, today: date, kinds: set[coverage_records.Metering]
) -> Iterator[NewJob]:
    if "readings" in kinds:
        yield _call(context, (point, first, _day_after(last, today)), "correction", readings=True)
    for start, end in days.by_month(first, last) if "intervals" in kinds else ():
        yield _call(context, (point, start, end), "correction", readings=False)


def _day_after(last: date, today: date) -> date:
    """OKTE gives the readings that were taken in a span, and one may have been taken the day after its last."""
    return min(last, today - days.ONE_DAY) + days.ONE_DAY


def _call(context: Context, span: planning.Span, cause: Cause, *, readings: bool) -> NewJob:
    call = planning.child(context.participant_name, span, readings=readings)
    return replace(call, notes=call.notes | {"cause": cause})


async def _pull(context: Context, calls: Sequence[NewJob]) -> None:
    """One pull for them all, in which a question that several invoices raise is asked once."""
    if not (calls and context.participant.has_one_of(METER.roles)):
        return
    distinct = {(*call.payload.values(), call.notes["cause"]): call for call in calls}.values()
    asked = PullRequest.model_construct(  # together they may span more days than an app may ask for
        first=min(call.payload["from"] for call in calls),
        last=max(call.payload["to"] for call in calls),
        points=sorted({call.payload["point"] for call in calls}),
    )
    parent = NewJob(kind=planning.PULL, participant=context.participant_name, payload=asked)
    await parents.enqueue(context.db, parent, distinct)

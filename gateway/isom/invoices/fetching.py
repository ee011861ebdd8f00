"""Fetches the billing data that OKTE announces. An announcement's dates are seldom those of the request."""

from collections.abc import Iterator
from datetime import date

from pydantic import BaseModel

from gateway.config import Settings
from gateway.engine import queueing
from gateway.engine.operation import AnyOperation, Context
from gateway.isom.invoices.operations import (
    BILLING,
    CORRECTION_INVOICE,
    FIXES,
    OF_BILLING_MONTH,
    SUMMARY_FIXES,
    PerPointDownload,
    billed_as,
)
from gateway.isom.operations import entitled
from gateway.market import days
from gateway.store.database import Session

_Wanted = tuple[AnyOperation, dict[str, object]]  # an operation, and its request without the party

_LONGEST_RUN = 366
_MARKED = {"mark_estimate_corrections": True}  # OKTE leaves the mark out unless it is asked for


def _per_point(first: date, last: date) -> list[_Wanted]:
    created: dict[str, object] = {"created_from": first, "created_to": last}
    return [(BILLING, created), (FIXES, created | _MARKED)]


def _of_month(first: date, today: date) -> list[_Wanted]:
    """Asks for a billing month. Data per point is created from its start on, so that also mends a lost notice."""
    summaries: list[_Wanted] = [(operation, {"billing_month": f"{first:%Y-%m}"}) for operation in OF_BILLING_MONTH]
    return summaries + _per_point(first.replace(day=1), max(first, today))


def whole_month(context: Context, first: date, today: date) -> list[tuple[AnyOperation, BaseModel]]:
    """Returns the requests for a billing month and its corrections, which OKTE finds by the month that made them."""
    later = [start for start, _ in days.by_month(first, max(first, today))][1:]
    wanted = _of_month(first, today) + _corrections(first)
    for created in later:
        wanted += _corrections(created, corrected_month=f"{first:%Y-%m}")
    return list(_possible(context, wanted))


def _billing(ran_on: date, first: date | None, last: date | None) -> list[_Wanted]:
    if not first or not 0 <= ((last or first) - first).days <= _LONGEST_RUN:
        first = last = ran_on.replace(day=1) - days.ONE_DAY  # the run closes the month before
    return [request for start, _ in days.by_month(first, last or first) for request in _of_month(start, ran_on)]


def _corrections(created: date, corrected_month: str | None = None) -> list[_Wanted]:
    month: dict[str, object] = {"created_month": f"{created:%Y-%m}"}
    return [(SUMMARY_FIXES, month | _MARKED | {"corrected_month": corrected_month}), (CORRECTION_INVOICE, month)]


def _possible(context: Context, wanted: list[_Wanted]) -> Iterator[tuple[AnyOperation, BaseModel]]:
    """Makes the requests that a participant's roles allow. Summaries are for a balance group's own party."""
    for operation, data in wanted:
        if isinstance(operation, PerPointDownload):
            for party in billed_as(context.participant):
                yield operation, operation.validate(context, data | party)
        elif context.participant.own_group:
            yield operation, operation.validate(context, data)


async def _fetch(tx: Session, settings: Settings, wanted: list[_Wanted], only: str | None = None) -> None:
    for context in entitled(tx, settings, BILLING):
        if only in (None, context.participant_name):
            for operation, request in _possible(context, wanted):
                await queueing.add(context, operation, request, quiet=True)


async def after_run(
    tx: Session, settings: Settings, ran_on: date, first: date | None, last: date | None, *, corrections: bool
) -> None:
    """Queues the downloads for a run of billing or of corrections that ISOM's feed reports, for every participant."""
    await _fetch(tx, settings, _corrections(ran_on) if corrections else _billing(ran_on, first, last))


async def after_notice(
    tx: Session, settings: Settings, participant: str, flow: str, sent_on: date, first: date | None, last: date | None
) -> None:
    """Queues the downloads for a notification to one participant. Flows that are not about billing get none."""
    billing, fixes = _per_point(sent_on - days.ONE_DAY, sent_on)  # a run may cross midnight
    by_flow = {
        "E-07_01": [billing],
        "E-07_02": _billing(sent_on, first, last),
        "E-07_03": [fixes],
        "E-07_04": _corrections(sent_on),
    }
    await _fetch(tx, settings, by_flow.get(flow, []), participant)

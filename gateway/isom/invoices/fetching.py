"""What to ask for when billing data is announced. The announcement's dates are seldom those of the request."""

from collections.abc import Iterator
from datetime import date
from typing import Any

from pydantic import BaseModel

from gateway.config import Settings
from gateway.engine import intake
from gateway.engine.operation import Context
from gateway.isom.calls import entitled
from gateway.isom.invoices.operations import (
    BILLING,
    FIXES,
    OF_BILLING_MONTH,
    OF_CORRECTIONS,
    InvoiceDownload,
    own_group,
)
from gateway.market import days
from gateway.store.database import Session

Ask = tuple[InvoiceDownload[Any], dict[str, Any]]

_LONGEST_RUN = 366


def _per_point(first: date, last: date) -> list[Ask]:
    return [(operation, {"created_from": first, "created_to": last}) for operation in (BILLING, FIXES)]


def of_month(first: date, today: date) -> list[Ask]:
    """All about one billing month. Data per point is created from its start on, so that also mends a lost notice."""
    summaries: list[Ask] = [(each, {"billing_month": f"{first:%Y-%m}"}) for each in OF_BILLING_MONTH]
    return summaries + _per_point(first.replace(day=1), max(first, today))


def _billing(ran_on: date, first: date | None, last: date | None) -> list[Ask]:
    if not first or not 0 <= ((last or first) - first).days <= _LONGEST_RUN:
        first = last = ran_on.replace(day=1) - days.ONE_DAY  # the run closes the month before
    return [ask for start, _ in days.by_month(first, last or first) for ask in of_month(start, ran_on)]


def _corrections(ran_on: date) -> list[Ask]:
    return [(each, {"created_month": f"{ran_on:%Y-%m}"}) for each in OF_CORRECTIONS]


def possible(context: Context, asks: list[Ask]) -> Iterator[tuple[InvoiceDownload[Any], BaseModel]]:
    """Summaries are for a balance group's own party."""
    grouped = own_group(context.participant)
    return ((each, each.parse(context, data)) for each, data in asks if grouped or each in (BILLING, FIXES))


async def _fetch(tx: Session, settings: Settings, asks: list[Ask], only: str | None = None) -> None:
    for context in entitled(tx, settings, BILLING):
        if only in (None, context.participant_name):
            for operation, request in possible(context, asks):
                await intake.submit(context, operation, request, quiet=True)


async def after_run(
    tx: Session, settings: Settings, ran_on: date, first: date | None, last: date | None, *, corrections: bool
) -> None:
    await _fetch(tx, settings, _corrections(ran_on) if corrections else _billing(ran_on, first, last))


async def after_notice(
    tx: Session, settings: Settings, participant: str, flow: str, sent_on: date, first: date | None, last: date | None
) -> None:
    billing, fixes = _per_point(sent_on - days.ONE_DAY, sent_on)  # a run may cross midnight
    by_flow = {"E-07_01": [billing], "E-07_02": _billing(sent_on, first, last), "E-07_03": [fixes]}
    await _fetch(tx, settings, (by_flow | {"E-07_04": _corrections(sent_on)}).get(flow, []), participant)

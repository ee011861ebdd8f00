"""Checks each day's imbalance settlement: against itself, the public prices, our position and ISOM's aggregates."""

from collections.abc import Callable
from datetime import date
from functools import partial

from gateway.backoffice.findings.check import Check, CheckContext, Remark, Scope
from gateway.backoffice.findings.checks.imbalance import rules
from gateway.isom.values import check_records as values
from gateway.iszo.matching import records as reports
from gateway.iszo.schedules import in_force
from gateway.iszo.settlements import documents
from gateway.iszo.settlements import records as settlements
from gateway.iszo.settlements.models import StoredRun
from gateway.market import days
from gateway.marketdata import records as prices


async def _check(context: CheckContext, scope: Scope) -> list[Remark]:
    remarks = list[Remark]()
    for day in days.each_day(scope.first, scope.last):
        remarks += await _check_day(context, day)
    return remarks


async def _check_day(context: CheckContext, day: date) -> list[Remark]:
    db, iszo, group = context.db, context.of("iszo"), context.participant.balance_group
    stored = await settlements.listing(
        iszo, "imbalance", day, day, run=None, every_run=False, after=(date.min, 0), limit=1
    )
    scheduled, positions = await in_force.load(iszo, day), await reports.confirmations(iszo, day)
    process = scheduled.position_process(positions)
    position = positions.get(process)
    aggregates = await values.aggregate_runs(db, context.participant_name, group, day, day) if group else None
    if not stored:
        return rules.without_settlement(day) if position or aggregates else []

    is_current = bool(position) and scheduled.position_is_up_to_date(positions, process, await db.now())
    settled = partial(
        rules.SettledDay,
        checked_at=stored[0].checked_at,
        public=await prices.imbalance_runs(db, day, day),
        position=position,
        position_is_current=is_current,
        aggregates=aggregates,
    )
    return await context.processes.run(_judge, settled, stored[0])


def _judge(settled: Callable[..., rules.SettledDay], stored: StoredRun) -> list[Remark]:
    """Runs in a worker process, since a settlement is slow to read."""
    return rules.judge(settled(settlement=documents.run_view(stored)))


IMBALANCE = Check(kinds=rules.KINDS, sources=("imbalance",), system="iszo", run=_check)

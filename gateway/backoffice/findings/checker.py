"""Runs the checks on data that has changed, and announces what they find."""

import hashlib
import time
from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta
from typing import get_args

import structlog

from gateway.backoffice.findings import mark_records, records
from gateway.backoffice.findings.check import BY_POINT, Check, CheckContext, Remark, Scope, Source
from gateway.backoffice.findings.mark_records import Line
from gateway.backoffice.findings.models import Kind, Unchecked
from gateway.config import Settings
from gateway.engine.processes import ProcessLost
from gateway.engine.runtime import Runtime
from gateway.isom.invoices import check_records as invoices
from gateway.isom.portfolio import records as portfolio
from gateway.market import days, jsontext
from gateway.store.database import DatabaseAway, Session
from gateway.store.jobs import activity

log = structlog.get_logger()

EVERY = 0.5  # seconds between two looks for marks
RULES = 1  # raise it with a change of the rules, so that stored data is checked by them too

_GATHER_FOR = 30  # seconds. During a pull, small batches would cost more than their points
_LONGEST_SILENCE = timedelta(hours=12)  # a pull that lasts longer is told in parts
_BILLING_LASTS = timedelta(days=92)


class Checker:
    """Works off the marks in the bulk lane. Every gateway has one, and they take turns batch by batch."""

    def __init__(self, runtime: Runtime, checks: Sequence[Check]) -> None:
        self._runtime, self._checks = runtime, checks
        self._lane = runtime.lanes["bulk"]
        self._prepared_for: tuple[Settings, date] | None = None
        self._waiting_since: dict[tuple[str, Source], float] = {}

    async def run(self) -> None:
        """Checks what has changed, and raises the events that are due."""
        await self._prepare()
        more = True
        while more:
            async with self._lane.database.session() as db:
                await db.prefer_indexes()
                lines = await mark_records.lines(db, list(self._runtime.settings.participants), get_args(Source))
                due = [line for line in lines if await self._is_due(db, line)]
                settled = await self._settled_kinds(db)
            for participant, kind, _ in settled:
                async with self._lane.database.transaction() as tx:
                    if await mark_records.try_turn(tx):
                        await records.announce(tx, participant, kind)
            more = any([await self._check_batch(line) for line in due])

    async def _prepare(self) -> None:
        """Marks what no trigger can: after an upgrade or a change of the settings, and on each new day."""
        settings, today = self._runtime.settings, days.day_of(datetime.now(UTC))
        if self._prepared_for and self._prepared_for[0] is settings and self._prepared_for[1] == today:
            return
        async with self._lane.database.transaction() as tx:
            for name, participant in sorted(settings.participants.items()):
                relied_on = participant.roles, participant.balance_group, participant.metering_points
                kinds = sorted(kind for check in self._checks for kind in check.kinds)
                digest = hashlib.sha256(jsontext.dumps([RULES, kinds, *relied_on]).encode()).hexdigest()
                await mark_records.mark_all_if_other(tx, name, digest)
            await mark_records.mark_unbilled_months(tx, since=today - _BILLING_LASTS)
        self._prepared_for = settings, today

    def _checks_of(self, source: Source) -> list[Check]:
        return [check for check in self._checks if source in check.sources]

    async def _is_due(self, db: Session, line: Line) -> bool:
        """Whether to check a line now. While jobs are adding to it, it is left to gather for a while."""
        since = self._waiting_since.setdefault((line.participant, line.source), time.monotonic())
        if time.monotonic() - since > _GATHER_FOR:
            return True
        systems = [check.system for check in self._checks_of(line.source)]
        return not await activity.is_fetching(db, line.participant, systems)

    async def _check_batch(self, line: Line) -> bool:
        """Checks a line's next marks, and returns whether to go on at once. A crash gives the marks back."""
        async with self._lane.database.transaction() as tx:
            settings = self._runtime.settings
            if line.participant not in settings.participants or not await mark_records.try_turn(tx):
                return False
            await tx.prefer_indexes()
            context = CheckContext(tx, settings, line.participant, line.source, self._lane.processes)
            if line.source in BY_POINT and await mark_records.take_mark_for_all(tx, line):
                await _mark_each_point(context, line.month)
                return True
            scopes, is_full = await mark_records.take(tx, line)
            for scope in scopes:
                for check in self._checks_of(line.source):
                    await _apply(context, check, check.widen(scope))
            following = await mark_records.lines(tx, [line.participant], [line.source])
        if is_full or following not in ([], [line]):
            return True
        self._waiting_since.pop((line.participant, line.source), None)
        return False

    async def _settled_kinds(self, db: Session) -> list[records.Unannounced]:
        """Returns the kinds whose event is due, because their data has stopped coming and is all checked."""
        settled = []
        for waiting in await records.unannounced(db, list(self._runtime.settings.participants), get_args(Kind)):
            checks = [check for check in self._checks if waiting.kind in check.kinds]
            sources = [source for check in checks for source in check.sources]
            # In this order, since a job that has ended by now has left its marks.
            is_fetching = await activity.is_fetching(db, waiting.participant, [check.system for check in checks])
            is_coming = is_fetching or await mark_records.lines(db, [waiting.participant], sources)
            if not is_coming or await db.now() - waiting.since > _LONGEST_SILENCE:
                settled.append(waiting)
        return settled


async def _mark_each_point(context: CheckContext, month: date) -> None:
    """Replaces a mark for every point by one for each, so that they are checked in batches."""
    first, last = days.month_of(month)
    db, participant = context.db, context.participant_name
    points = {
        *await portfolio.current_points(context.of("isom"), first, first, None),
        *await invoices.billed_points(db, participant, first, last),
        *await mark_records.points_with_remarks(db, participant, first, last),
    }
    if points:
        await mark_records.add(db, participant, context.source, Scope(first, last, list(points)))


async def _apply(context: CheckContext, check: Check, scope: Scope) -> None:
    """Runs a check and stores what it says. One that breaks says so, and holds up no other."""
    tx, participant = context.db, context.participant_name
    try:
        async with tx.atomic():
            await records.replace(tx, participant, check.kinds, scope, await check.run(context, scope))
    except (DatabaseAway, ProcessLost):
        raise
    except Exception:
        log.exception("a check failed", kinds=check.kinds, participant=participant, first=str(scope.first))
        await records.replace(tx, participant, check.kinds, scope, _failure(check, scope))


def _failure(check: Check, scope: Scope) -> list[Remark]:
    text = "The check failed on this data. The gateway's log has the cause."
    return [
        Unchecked(kind=kind, first=day, last=day, point=point or None, text=text)
        for kind in check.kinds
        for point in scope.points or [""]
        for day in days.each_day(scope.first, scope.last)
    ]

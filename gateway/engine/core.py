"""What workers, routes and tasks share."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import Any

import structlog

from gateway.config import Settings
from gateway.engine.accounts.connections import Connections
from gateway.engine.accounts.login_throttle import LoginThrottle
from gateway.engine.call_metrics import CallMetrics
from gateway.engine.lanes import LaneResources
from gateway.engine.operation import Context, Operation
from gateway.engine.system import DaySummary, System
from gateway.store import accounts, jobs
from gateway.store.accounts import Account
from gateway.store.database import Session
from gateway.store.jobs import claims, states
from gateway.store.jobs.models import Job, Lane, Outcome, reason
from gateway.store.signals import Signals

log = structlog.get_logger()


class LeaseLost(Exception):
    """Another worker, a callback or a person has taken the job over."""


@dataclass
class Engine:
    settings: Settings
    systems: Sequence[System]
    connections: Connections
    lanes: dict[Lane, LaneResources]
    signals: Signals
    stopped: asyncio.Event = field(default_factory=asyncio.Event)  # no job moves in this process any more
    calls: CallMetrics = field(default_factory=CallMetrics)
    ahead_of_okte: dict[str, float] = field(default_factory=dict)  # our clock, by each system's last reply
    _throttles: dict[Account, LoginThrottle] = field(default_factory=dict)

    @cached_property
    def operations(self) -> dict[str, Operation[Any, Any]]:
        return {operation.kind: operation for system in self.systems for operation in system.operations}

    def throttle(self, account: Account) -> LoginThrottle:
        return self._throttles.setdefault(account, LoginThrottle())

    def context(self, db: Session, job: Job) -> Context:
        return Context(db, self.settings, job.participant or "", job.system)

    async def day_summaries(self, db: Session, participant: str, day: date) -> list[DaySummary]:
        return [
            await system.day_summary(Context(db, self.settings, participant, system.name), day)
            for system in self.systems
            if system.day_summary and system.name in self.connections.endpoints
        ]

    @asynccontextmanager
    async def holding(self, claimed: Job) -> AsyncIterator[tuple[Session, Job]]:
        """A transaction in which the job is locked and still ours."""
        async with self.lanes[claimed.lane].database.transaction() as tx:
            if not (held := await claims.fence(tx, [claimed])):
                raise LeaseLost
            yield tx, held[0]

    async def settle(self, tx: Session, job: Job, outcome: Outcome) -> Job:
        return (await self.settle_all(tx, [(job, outcome)]))[0]

    async def settle_all(self, tx: Session, moves: Sequence[tuple[Job, Outcome]]) -> list[Job]:
        """Applies outcomes to locked jobs, and lets their operations react to an end."""
        moves = [(job, await _heeding_others(tx, job, outcome)) for job, outcome in moves]
        all_moved = await jobs.move_all(tx, moves)
        for (job, _), moved in zip(moves, all_moved, strict=True):
            if moved.state != job.state and not moved.quiet:
                log.info(f"job {moved.state}", kind=job.kind, **job.log_context())
            if moved.ended and moved.deadline:
                await accounts.free_probe(tx, Account(job.system, job.participant or ""), job.id)
            operation = self.operations.get(job.kind)
            served = job.participant in self.settings.participants and job.system in self.connections.endpoints
            if operation and served and moved.ended and moved.attempts:
                await operation.ended(self.context(tx, moved), moved)
        return all_moved


async def _heeding_others(tx: Session, job: Job, outcome: Outcome) -> Outcome:
    """The outcome, given that a person may have cancelled the job, or a later one replaced it, during its step."""
    if job.cancelled_by and not job.ended:
        if outcome.state == "queued":
            return job.end_if_absent or outcome
        if outcome.state in states.VERDICTS:
            late = reason("not_cancelled", f"{job.cancelled_by} asked to cancel it, but it had left already.")
            return replace(outcome, reasons=[*(job.reasons if outcome.reasons is None else outcome.reasons), late])
    if outcome.state == "queued" and await jobs.has_successor(tx, job):
        return Outcome("superseded", outcome.reasons)
    return outcome

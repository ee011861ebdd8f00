"""What a job's step needs: the settings, the connections, and the way to change the job."""

from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass, field, replace
from typing import TypeVar, TypeVarTuple

import structlog

from gateway.config import Settings
from gateway.engine import processes
from gateway.engine.accounts.connections import Connections
from gateway.engine.accounts.login_throttle import LoginThrottle
from gateway.engine.call_metrics import CallMetrics
from gateway.engine.events import StandingSent
from gateway.engine.lanes import LaneResources
from gateway.engine.operation import AnyOperation, Context
from gateway.market.reasons import reason
from gateway.store import accounts, jobs
from gateway.store.accounts import Account
from gateway.store.database import Session
from gateway.store.jobs import claims, states
from gateway.store.jobs.models import Job, Lane, Outcome

log = structlog.get_logger()

Arguments = TypeVarTuple("Arguments")
R = TypeVar("R")


class LeaseLost(Exception):
    """Another worker, a callback or a person has taken the job over."""


@dataclass(kw_only=True)
class Runtime:
    """The part of the engine that runs jobs. Read `settings` and `connections` at each use: a reload replaces them."""

    settings: Settings
    connections: Connections
    operations: Mapping[str, AnyOperation]  # by kind
    lanes: dict[Lane, LaneResources] = field(default_factory=dict)
    calls: CallMetrics = field(default_factory=CallMetrics)
    ahead_of_okte: dict[str, float] = field(default_factory=dict)  # our clock, by each system's last reply
    _throttles: dict[Account, LoginThrottle] = field(default_factory=dict)

    def __post_init__(self) -> None:
        megabytes = self.settings.worker_memory_mb
        self._files = processes.Queue("files", 2, megabytes)
        self._gated_files = processes.Queue("files with a gate", 4, megabytes, urgent=True)

    async def in_process(self, function: Callable[[*Arguments], R], *arguments: *Arguments, gated: bool = False) -> R:
        """Runs heavy work in a worker process, such as reading an app's file. See `processes.Queue.run`.

        `gated` is for orders and schedules, which then wait behind no other file. No call to OKTE waits behind either.
        """
        return await (self._gated_files if gated else self._files).run(function, *arguments)

    def throttle(self, account: Account) -> LoginThrottle:
        """Returns what this gateway knows of how OKTE takes that account."""
        return self._throttles.setdefault(account, LoginThrottle())

    def context(self, db: Session, job: Job) -> Context:
        """Returns the context in which an operation acts for that job."""
        return Context(db, self.settings, job.participant or "", job.system)

    @asynccontextmanager
    async def holding(self, claimed: Job) -> AsyncIterator[tuple[Session, Job]]:
        """Opens a transaction in which the job is locked and still ours. Raises LeaseLost otherwise."""
        async with self.lanes[claimed.lane].database.transaction() as tx:
            if not (held := await claims.fence(tx, [claimed])):
                raise LeaseLost
            yield tx, held[0]

    async def settle(self, tx: Session, job: Job, outcome: Outcome) -> Job:
        """Applies an outcome to a locked job."""
        return (await self.settle_all(tx, [(job, outcome)]))[0]

    async def settle_all(self, tx: Session, moves: Sequence[tuple[Job, Outcome]]) -> list[Job]:
        """Applies outcomes to locked jobs, and lets their operations react to an end."""
        moves = [(job, await _heeding_others(tx, job, outcome)) for job, outcome in moves]
        all_moved = await jobs.move_all(tx, moves)
        for (job, _), moved in zip(moves, all_moved, strict=True):
            if moved.state != job.state and not moved.quiet:
                log.info(f"job {moved.state}", kind=job.kind, **job.log_context())
            if moved.ended and moved.deadline:
                await accounts.free_probe(tx, job.account, job.id)
            if moved.is_fallback and moved.state in ("succeeded", "partial"):
                tx.emit(job.participant, StandingSent.of(moved))
            operation = self.operations.get(job.kind)
            served = job.participant in self.settings.participants and job.system in self.connections.endpoints
            if operation and served and moved.ended and moved.attempts:
                await operation.ended(self.context(tx, moved), operation.typed(moved))
        return all_moved


async def _heeding_others(tx: Session, job: Job, outcome: Outcome) -> Outcome:
    """Adjusts an outcome to a cancel, or to a later job, that came during the step."""
    if (person := job.counters.cancelled_by) and not job.ended:
        if outcome.state in states.UNSENT:
            return job.end_if_absent or outcome
        if outcome.state in states.VERDICTS:
            late = reason("not_cancelled", f"{person} asked to cancel it, but it had left already.")
            return replace(outcome, reasons=[*(job.reasons if outcome.reasons is None else outcome.reasons), late])
    if outcome.state == "queued" and await jobs.has_successor(tx, job):
        return Outcome("superseded", outcome.reasons)
    return outcome

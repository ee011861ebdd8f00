"""Decides what became of an order whose reply was lost, from a download of the day's orders."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from uuid import UUID

from typing_extensions import override

from gateway.engine.operation import Context, Question, Reconciler, Vacancy
from gateway.isot.models import DayRequest
from gateway.isot.orders import order_jobs, read_back, records, vacancy
from gateway.isot.orders.events import OrderOvertaken
from gateway.isot.orders.models import Order, OrderRequest, OrderResult, OrdersReply, Side, Trade, same_terms
from gateway.isot.orders.order_jobs import OrderJob, OrderProgress, asked_for, day_of, side_of
from gateway.isot.orders.records import HeldSide
from gateway.market.reasons import Reason, reason
from gateway.store import jobs
from gateway.store.jobs.models import Outcome
from gateway.store.jobs.states import State

HELD_AS_INVALID = reason("invalid", "OKTE holds it as an invalid order, so none is in force on this side.")


@dataclass(frozen=True, kw_only=True)
class DownloadRefused:
    """OKTE has refused the download, so nothing was learnt."""

    state: State  # the job's
    reasons: list[Reason]  # OKTE's
    next_poll: float


@dataclass(frozen=True, kw_only=True)
class OrderFacts:
    """All that the decision about an order rests on."""

    # The job.
    job_id: UUID
    day: date
    side: Side
    state: State
    reasons: list[Reason]
    asked: Order
    created_at: datetime
    lands_until: datetime | None  # until then a lost request of it can reach OKTE
    end_if_absent: Outcome | None  # set if it must not be sent again
    every_try_got_a_fault: bool
    restored: bool  # it was unfinished in a backup that has been restored
    version_before: int | None  # of what OKTE held just before the last attempt
    refused_version: int | None  # likewise, if that was this very order, held as invalid

    # The download, and the records with it taken in.
    shown: Trade | None
    asked_at: datetime
    held: HeldSide

    # The jobs on its side.
    has_successor: bool
    restored_orders: Sequence[Order]  # what the restored ones ask for
    older_lost_orders: Sequence[Order]  # what older ones ask for whose lost requests can have landed after this one

    # The time.
    now: datetime
    gate_closed: bool
    next_poll: float  # seconds


class OrderReconciler(Reconciler[OrderRequest, OrdersReply, OrderFacts | DownloadRefused, OrderProgress]):
    """Downloads the day's orders, and compares the job's side with what the job asked for."""

    @override
    def question(self, job: OrderJob) -> Question | None:
        return None if job.raw else Question(read_back.DOWNLOAD, DayRequest(day=day_of(job)))

    @override
    async def asks_first(self, context: Context, job: OrderJob, restored_at: datetime) -> bool:
        return job.counters.restored

    @override
    async def gather(
        self, context: Context, job: OrderJob, answer: OrdersReply, asked_at: datetime
    ) -> OrderFacts | DownloadRefused:
        if answer.refused and not answer.no_data:
            return DownloadRefused(state=job.state, reasons=answer.reasons(), next_poll=context.next_poll(job))
        day, side = day_of(job), side_of(job)
        await read_back.take_in(context, day, answer, asked_at)
        side_jobs = await order_jobs.on_same_side(context, job)
        older_lost = [other for other in side_jobs if other.rank < job.rank and other.may_land_after(job)]
        return OrderFacts(
            job_id=job.id,
            day=day,
            side=side,
            state=job.state,
            reasons=job.reasons,
            asked=asked_for(job),
            created_at=job.created_at,
            lands_until=job.lands_until,
            end_if_absent=job.end_if_absent,
            every_try_got_a_fault=job.counters.faults == job.tries,
            restored=job.counters.restored,
            version_before=job.progress.version_before,
            refused_version=job.progress.refused_version,
            shown=answer.by_side(day)[side],
            asked_at=asked_at,
            held=await records.held(context, day, side),
            has_successor=await jobs.has_successor(context.db, job),
            restored_orders=[asked_for(other) for other in side_jobs if other.counters.restored],
            older_lost_orders=[asked_for(other) for other in older_lost],
            now=job.now,
            gate_closed=job.too_late,
            next_poll=context.next_poll(job),
        )

    @override
    async def vacancy(self, context: Context, job: OrderJob, answer: OrdersReply, asked_at: datetime) -> Vacancy:
        if answer.refused and not answer.no_data:
            return Vacancy("unread", f"OKTE refuses the download. {answer.response[0].text}")
        day, side = day_of(job), side_of(job)
        await read_back.take_in(context, day, answer, asked_at)
        return await vacancy.known(context, day, side, answer.by_side(day)[side])

    @staticmethod
    @override
    def decide(facts: OrderFacts | DownloadRefused) -> Outcome:
        if isinstance(facts, DownloadRefused):
            return Outcome(facts.state, facts.reasons, after=facts.next_poll)
        if _is_outdated(facts) and not facts.has_successor:
            return Outcome(facts.state, after=0)  # ask again
        if same_terms(facts.shown, facts.asked) and not _shows_earlier_refusal(facts):
            return _arrived(facts.shown)
        return _not_held(facts)


def _is_outdated(facts: OrderFacts) -> bool:
    """Returns whether a later download has shown something else."""
    return facts.held.seen_after(facts.asked_at) and not same_terms(facts.shown, facts.held.trade)


def _shows_earlier_refusal(facts: OrderFacts) -> bool:
    """Returns whether the invalid order that OKTE shows was there before the attempt, and so says nothing of it."""
    if facts.shown is None or facts.shown.valid or facts.refused_version is None:
        return False
    return (facts.shown.version or 0) <= facts.refused_version


def _arrived(shown: Trade | None) -> Outcome:
    """Returns the end of a job whose order or withdrawal OKTE shows."""
    result = OrderResult(trade_id=shown.trade_id if shown else None, version=shown.version if shown else None)
    if shown and not shown.valid:
        return Outcome("rejected", [HELD_AS_INVALID], result)
    return Outcome("succeeded", [reason("reconciled", "The reply was lost, and OKTE holds what was asked.")], result)


def _not_held(facts: OrderFacts) -> Outcome:
    """Says whether a job whose order OKTE does not show is sent again, stays in doubt, or ends."""
    replaced_by, end = _replaced_by(facts), facts.end_if_absent
    if not (replaced_by or facts.gate_closed or end):
        return Outcome(facts.state, after=0, step="send")

    if end and end.state == "failed" and not replaced_by and facts.every_try_got_a_fault:
        # Each request was answered, so hardly any is on its way. The trader needs the time, and the watch goes on.
        return replace(end, assumed=True)
    if facts.lands_until and facts.asked_at <= facts.lands_until:
        seconds_left = (facts.lands_until - facts.now).total_seconds() + 0.1
        return Outcome("in_doubt", after=max(min(facts.next_poll, seconds_left), 0))

    # No request of it can land any more.
    if replaced_by:
        return Outcome("superseded", [reason("superseded", f"It is not in force, and was replaced by {replaced_by}.")])
    if any(same_terms(facts.shown, order) for order in facts.older_lost_orders):
        return _overtaken(facts)
    closed = reason("gate_closed", "The gate has closed, and OKTE does not hold it.")
    return end or Outcome("missed", [closed, *facts.reasons])


def _replaced_by(facts: OrderFacts) -> str | None:
    """Names what has taken the job's place, if anything has."""
    # A foreign order that we knew of when the job was made is one that the job was meant to replace.
    foreign_since = facts.held.foreign_since
    changed_elsewhere = foreign_since is not None and foreign_since > facts.created_at
    # What came after a backup is newer than its jobs: also a withdrawal, or the order before them sent anew.
    if facts.restored and (changed_elsewhere or _has_unknown_version(facts)):
        return "a change that the restored database does not know"
    if changed_elsewhere and facts.shown:
        return "an order that did not come from this gateway"
    return "a later job" if facts.has_successor else None


def _has_unknown_version(facts: OrderFacts) -> bool:
    """Returns whether OKTE shows a version from after the attempt, which no restored job accounts for."""
    shown, version_before = facts.shown, facts.version_before
    if not (shown and shown.version and version_before) or shown.version <= version_before:
        return False
    return not any(same_terms(shown, order) for order in facts.restored_orders)


def _overtaken(facts: OrderFacts) -> Outcome:
    """Returns the end of a job that may have arrived, and been replaced by an older request that landed late."""
    event = OrderOvertaken(
        day=facts.day,
        side=facts.side,
        order=facts.shown.view() if facts.shown else None,
        message=(
            f"An older {facts.side} request for {facts.day} is in force instead of job {facts.job_id}, "
            "which cannot go again."
        ),
        severity="critical",
    )
    why = "OKTE holds an older request that was lost too. If this one arrived, that one has replaced it."
    return Outcome("superseded", [reason("overtaken", why), *facts.reasons], events=[event])

"""Makes a day's job of each standing order and schedule that falls due, once, and only for a slot that is vacant."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta

import structlog

from gateway.engine import fallback, gates, queueing
from gateway.engine.core import Engine
from gateway.engine.events import StandingBlocked
from gateway.engine.operation import Context, Vacancy
from gateway.engine.standing import records, setting
from gateway.engine.standing.models import Placement, Terms
from gateway.engine.standing.subject import AnySubject
from gateway.market import days
from gateway.market.errors import Conflict, Invalid
from gateway.store import accounts, calendar, jobs
from gateway.store.accounts import Account
from gateway.store.database import DatabaseAway, Session
from gateway.store.jobs.models import FALLBACK_RANK, NewJob, Origin
from gateway.store.jobs.progress import Counters
from gateway.store.maintenance import restores

log = structlog.get_logger()


@dataclass(frozen=True)
class _Occurrence:
    """A standing order or schedule on one of its days."""

    subject: AnySubject
    placement: Placement
    day: date

    def key(self, context: Context) -> str:
        """Returns the key of the jobs on its slot."""
        return self.subject.key(context, self.day, self.placement.slot)


@dataclass(frozen=True)
class _Blocked:
    """Why an occurrence cannot be sent, although it may be needed."""

    why: str


async def sweep(engine: Engine, subjects: Sequence[AnySubject]) -> None:
    """Makes the jobs that have fallen due. It may run at any time, and in several gateways at once.

    A slot is looked at until its gate closes, so that a request which fails at the last moment is covered too.
    """
    database = engine.lanes["urgent"].database
    async with database.session() as db:
        due = await _due(engine, db, subjects)
    for occurrence in due:
        placement = occurrence.placement
        try:
            async with database.transaction() as tx:
                context = Context(tx, engine.settings, placement.participant, occurrence.subject.operation.system)
                # First without locks, so that the orders of a slot that is taken never wait for this.
                if (await _vacancy(context, occurrence.subject, occurrence.day, placement.slot)).state != "taken":
                    await _start(context, occurrence)
        except DatabaseAway:
            raise
        except Exception:  # the others must still make their gates
            log.exception("a standing one cannot be started", name=placement.name, participant=placement.participant)


async def covers(context: Context, subject: AnySubject, day: date, slot: str) -> bool:
    """Whether a slot that the participant expects will be filled before its gate, as far as that can be foreseen."""
    if slot not in context.participant.expect:
        return False
    db, account = context.db, Account(context.system_name, context.participant_name)
    for placement in await records.placements(db, [context.participant_name], ending_from=day):
        if placement.slot == slot and placement.calendar.has(day):
            if account in await accounts.paused(db) or account in await restores.held(db):
                return False
            new = await _plan(context, _Occurrence(subject, placement, day))
            return isinstance(new, NewJob) and not (new.approval_needed or (new.counters and new.counters.restored))
    return False


async def next_due(context: Context, subject: AnySubject, terms: Terms) -> tuple[date, datetime] | None:
    """Returns its next day whose gate is open, and when that falls due. A due day whose slot is taken is over."""
    now = await context.db.now()
    for day in terms.days_from(days.day_of(now)):
        if now < (closes_at := await gates.closing(context, day, subject.gate)):
            due_at = closes_at - _lead(context)
            if now < due_at or (await _vacancy(context, subject, day, terms.slot)).state != "taken":
                return day, due_at
    return None


def _lead(context: Context) -> timedelta:
    return timedelta(seconds=context.settings.gates.standing_lead)


async def _due(engine: Engine, db: Session, subjects: Sequence[AnySubject]) -> list[_Occurrence]:
    now, lead = await db.now(), timedelta(seconds=engine.settings.gates.standing_lead)
    served = {subject.noun: subject for subject in subjects if subject.operation.system in engine.connections.endpoints}
    placed = await records.placements(db, list(engine.settings.participants), ending_from=days.day_of(now))
    due = []
    for participant in {placement.participant for placement in placed}:
        for day in await gates.days_near(db, participant, now, lead):
            closing = await gates.of_day(db, engine.settings, participant, day)
            due += [
                _Occurrence(subject, placement, day)
                for placement in placed
                if placement.participant == participant and placement.calendar.has(day)
                if (subject := served.get(placement.noun)) and now < closing[subject.gate] <= now + lead
            ]
    return due


async def _vacancy(context: Context, subject: AnySubject, day: date, slot: str) -> Vacancy:
    """Says whether the slot is vacant by the gateway's own jobs and records."""
    key = subject.key(context, day, slot)
    if await jobs.any_open(context.db, key):
        return Vacancy("taken", "A job is on its way.")
    known = await subject.known_vacancy(context, day, slot)
    if known.state != "taken" and any(map(fallback.is_spent, await records.fallbacks(context.db, key))):
        return Vacancy("taken", "It has had its turn.")
    return known


async def _start(context: Context, occurrence: _Occurrence) -> None:
    """Makes the job, or says why it cannot. The key's lock is what makes it the only one."""
    await gates.hold_still(context.db)
    await setting.lock(context, occurrence.subject)
    await jobs.lock_key(context.db, occurrence.key(context))
    now, closes_at = await context.db.now(), await gates.closing(context, occurrence.day, occurrence.subject.gate)
    if not now < closes_at <= now + _lead(context):  # it has just been moved
        return
    planned = await _plan(context, occurrence)
    if isinstance(planned, NewJob):
        await queueing.enqueue(context, planned, rank=FALLBACK_RANK)
    elif planned:
        await _warn(context, occurrence, planned.why, closes_at)


async def _plan(context: Context, occurrence: _Occurrence) -> NewJob | _Blocked | None:
    """Returns the job that an occurrence comes to now. None if it is not needed."""
    subject, placement, day = occurrence.subject, occurrence.placement, occurrence.day
    standing = await records.get(context, subject, placement.name)
    if standing is None or standing.terms.slot != placement.slot or not standing.terms.has(day):
        return None  # it has just been changed
    vacancy, request = await _vacancy(context, subject, day, placement.slot), subject.request(standing.terms, day)
    if vacancy.state == "taken" or request is None:
        return None
    if vacancy.state != "vacant":
        return _Blocked(vacancy.why)
    if not context.participant.has_one_of(subject.operation.roles):
        return _Blocked(f"{context.participant_name} no longer has a role that may send it.")
    origin = Origin(submitted_by=standing.set_by, approved_by=standing.approved_by)
    try:
        new = await queueing.plan(context, subject.operation, request, origin=origin)
    except Invalid as error:  # the limits or the configuration have changed since it was set
        return _Blocked(f"{error.faults[0]}.")
    except Conflict as error:
        return _Blocked(str(error))
    restored = await _may_have_run_in_gap(context, occurrence, standing.set_at)
    return replace(new, counters=Counters(standing=standing.name, restored=restored))


async def _may_have_run_in_gap(context: Context, occurrence: _Occurrence, set_at: datetime) -> bool:
    """Whether it may have fallen due in a time that a restored database knows nothing of."""
    gap = await restores.gap(context.db, Account(context.system_name, context.participant_name))
    if gap is None or set_at > gap.end:
        return False
    gate = occurrence.subject.gate
    usual = days.gate(occurrence.day, getattr(context.settings.gates, gate))
    return min(usual, await gates.closing(context, occurrence.day, gate)) - _lead(context) <= gap.end


async def _warn(context: Context, occurrence: _Occurrence, why: str, closes_at: datetime) -> None:
    placement, day = occurrence.placement, occurrence.day
    if await calendar.first_warning(context.db, f"standing {placement.participant} {day} {placement.slot} {closes_at}"):
        message = (
            f"The standing {placement.noun} {placement.name!r} is not sent for {day}, and the gate closes at "
            f"{days.local_text(closes_at)}. {why}"
        )
        side = placement.slot if placement.noun == "order" else None
        blocked = StandingBlocked(name=placement.name, day=day, side=side, deadline=closes_at, message=message)
        context.db.emit(placement.participant, blocked)

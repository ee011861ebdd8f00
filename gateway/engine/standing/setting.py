"""Sets and removes standing orders and schedules.

A version that needs approval waits as a job, so that it is approved, declined and alerted like an order. That job's
only step puts it in force.
"""

from dataclasses import replace
from typing import Literal, cast

from gateway.engine.operation import Context
from gateway.engine.runtime import Runtime
from gateway.engine.standing import records
from gateway.engine.standing.models import Standing, T
from gateway.engine.standing.subject import AnySubject, Subject
from gateway.market import days
from gateway.market.errors import Conflict, refuse
from gateway.market.reasons import Reason, reason
from gateway.store import audit, jobs
from gateway.store.jobs.models import Job, NewJob, Origin, Outcome, cancelled_by
from gateway.store.jobs.progress import ParentProgress


def _key(context: Context, subject: AnySubject, name: str) -> str:
    """Returns the key of the jobs by which a name's versions are approved. All names share one lock."""
    return f"standing/{subject.noun}/{context.participant_name}#{name}"


async def lock(context: Context, subject: AnySubject) -> None:
    """Keeps a participant's standing orders, or its standing schedules, as they are until the commit."""
    await jobs.lock_key(context.db, _key(context, subject, ""))


def version_in(subject: Subject[T], job: Job) -> Standing[T]:
    """Returns the version that a job is to put in force."""
    return Standing(
        name=(job.key or "").partition("#")[2],
        terms=job.typed(subject.terms, ParentProgress).payload,
        set_by=job.submitted_by,
        set_at=job.created_at,
        approved_by=job.approved_by,
        waits_as=job.id,
    )


async def waiting(context: Context, subject: Subject[T]) -> dict[str, Standing[T]]:
    """Returns the versions that wait for approval, by name."""
    versions = (version_in(subject, job) for job in await records.open_jobs(context, subject.approval_kind))
    return {version.name: version for version in versions}


async def check(context: Context, subject: Subject[T], name: str, terms: T) -> Reason | None:
    """Raises Invalid or Conflict if a version cannot be set. Returns why it needs approval, if it does."""
    refuse([*terms.faults(days.day_of(await context.db.now())), *subject.faults(context, terms)])
    await _refuse_overlap(context, subject, name, terms)
    in_force = await records.get(context, subject, name)
    if in_force and in_force.approved_by and in_force.terms == terms:
        return None
    return subject.approval_needed(context, terms, in_force.terms if in_force else None)


async def put(context: Context, subject: Subject[T], name: str, terms: T, person: str) -> Standing[T]:
    """Puts a version in force, or lets it wait for approval beside the one that is. A repeat changes nothing."""
    await lock(context, subject)
    approval_needed = await check(context, subject, name, terms)
    in_force, earlier = await records.get(context, subject, name), (await waiting(context, subject)).get(name)
    if approval_needed and earlier and (earlier.terms, earlier.set_by) == (terms, person):
        return earlier
    unchanged = in_force if in_force and in_force.terms == terms and not approval_needed else None
    if unchanged and not earlier:
        return unchanged

    await _end_waiting(context, subject, name, Outcome("superseded", [reason("superseded", f"{person} set it anew.")]))
    version = unchanged or Standing(name=name, terms=terms, set_by=person, set_at=await context.db.now())
    if approval_needed:
        version = version_in(subject, await _ask_approval(context, subject, version, approval_needed))
    elif not unchanged:
        await _put_in_force(context, subject, version)
    await _record(context, subject, person, "set", version)
    return version


async def remove(context: Context, subject: Subject[T], name: str, person: str) -> bool:
    """Removes a name, with a version that waits and a day's job that has not left. Returns whether it was there."""
    await lock(context, subject)
    version = await records.get(context, subject, name) or (await waiting(context, subject)).get(name)
    if version is None:
        return False
    await _end_waiting(context, subject, name, cancelled_by(person))
    await records.remove(context, subject, name)
    for job in await _end_unsent(context, subject, name, f"{person} removed the standing {subject.noun}."):
        await _stop_sending(context, job, person)
    await _record(context, subject, person, "remove", replace(version, waits_as=None))
    return True


async def apply_approved(subject: AnySubject, runtime: Runtime, claimed: Job) -> None:
    """Runs the step of a job that has been approved: puts its version in force."""
    async with runtime.holding(claimed) as (tx, job):
        if person := job.counters.cancelled_by:
            await runtime.settle(tx, job, cancelled_by(person))
            return
        assert job.approved_by  # it is made unapproved, and nothing else queues it
        context, version = runtime.context(tx, job), replace(version_in(subject, job), waits_as=None)
        await _put_in_force(context, subject, version)
        await _record(context, subject, job.approved_by, "approve", version, job)
        done = reason("in_force", f"The standing {subject.noun} {version.name!r} is in force.")
        await runtime.settle(tx, job, Outcome("succeeded", [done]))


async def _refuse_overlap(context: Context, subject: Subject[T], name: str, terms: T) -> None:
    """Raises Conflict if another name fills the slot on one of these days. One that waits counts, as it may come."""
    placed = await records.placements(context.db, [context.participant_name])
    others = [(other.name, other.slot, other.calendar) for other in placed]
    others += [(other.name, other.terms.slot, other.terms) for other in (await waiting(context, subject)).values()]
    for other_name, slot, calendar in others:
        if other_name != name and slot == terms.slot and (day := terms.first_day_shared_with(calendar)):
            overlap = f"It overlaps the standing {subject.noun} {other_name!r}, first on {day}."
            raise Conflict("overlap", f"{overlap} That applies {calendar.days_text()}: change its days, or remove it.")


async def _ask_approval(context: Context, subject: Subject[T], version: Standing[T], why: Reason) -> Job:
    about = f"The standing {subject.noun} {version.name!r} applies {version.terms.days_text()}."
    new = NewJob(
        kind=subject.approval_kind,
        participant=context.participant_name,
        key=_key(context, subject, version.name),
        replaces=True,
        origin=Origin(submitted_by=version.set_by),
        payload=version.terms,
        progress=ParentProgress(child_kind=subject.operation.kind),  # whose scope may cancel it
        approval_needed=reason(why.code, f"{about} {why.text}"),
    )
    job = await jobs.insert(context.db, new)
    assert job is not None  # it has no unique key
    return job


async def _end_waiting(context: Context, subject: AnySubject, name: str, outcome: Outcome) -> None:
    for job in await jobs.on_key(context.db, _key(context, subject, name)):
        if not job.ended:
            await jobs.move(context.db, await jobs.lock(context.db, job), outcome)


async def _put_in_force(context: Context, subject: Subject[T], version: Standing[T]) -> None:
    await records.put(context, subject, version)
    terms, why = version.terms, f"The standing {subject.noun} was changed before it was sent."
    for job in await _end_unsent(context, subject, version.name, why):
        if not (job.day and terms.has(job.day) and job.key == subject.key(context, job.day, terms.slot)):
            await _stop_sending(context, job, version.set_by)


async def _stop_sending(context: Context, job: Job, person: str) -> None:
    """Lets a job that may have reached OKTE make no further attempt."""
    if job.state != "pending" and not job.counters.cancelled_by:
        await jobs.ask_to_cancel(context.db, job, person)


async def _end_unsent(context: Context, subject: AnySubject, name: str, why: str) -> list[Job]:
    """Ends a name's jobs of which nothing can have reached OKTE. Returns its other unfinished ones, locked."""
    of_kind = await records.open_jobs(context, subject.operation.kind)
    on_their_way = []
    for job in await jobs.lock_all(context.db, [job for job in of_kind if job.standing == name]):
        is_leaving = job.state == "running" and job.open_request is not None
        if job.ended:
            continue
        if is_leaving or job.lands_until or job.state in ("pending", "in_doubt"):
            on_their_way.append(job)
        else:
            await jobs.move(context.db, job, Outcome("superseded", [reason("superseded", why)]))
    return on_their_way


async def _record(
    context: Context,
    subject: Subject[T],
    person: str,
    verb: Literal["set", "approve", "remove"],
    version: Standing[T],
    job: Job | None = None,
) -> None:
    text = f"standing {subject.noun} {version.name!r}: {subject.summary(version.terms)}, {version.terms.days_text()}"
    text += ", awaiting approval" if version.waits_as else ""
    action = cast(audit.Action, f"standing_{subject.noun}.{verb}")
    await audit.record(context.db, person, action, context.participant_name, text, job.id if job else version.waits_as)

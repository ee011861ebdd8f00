"""Following a schedule to its acknowledgement, also when a reply is lost."""

from dataclasses import replace
from datetime import datetime, timedelta

from gateway.engine.operation import Context
from gateway.entsoe.acknowledgement import Acknowledgement, job_reasons
from gateway.iszo.models import Receipt
from gateway.iszo.schedules import records, restored_versions
from gateway.iszo.schedules.models import OWN_BOOK, ScheduleDocument
from gateway.iszo.status import refusals
from gateway.market import days
from gateway.market.reasons import reason
from gateway.store import jobs
from gateway.store.jobs.models import Job, Outcome
from gateway.store.jobs.states import OPEN

_LONGEST_POLL = 60
_LOOKS_BEFORE_SENDING_AGAIN = 2
_NOT_ABOUT_CONTENT = {"A10", "A51", "A57", "A94", "999"}  # the same values may have been taken a moment before
# OKTE shows only the last acknowledgement, so behind another's refusal this one may be in force.
_HIDDEN = Outcome(
    "in_doubt", [reason("unknown", "OKTE no longer shows whether this version arrived. Look in its portal.")]
)


def document_of(job: Job) -> ScheduleDocument:
    """What its last attempt sent."""
    return ScheduleDocument.model_validate(job.notes["document"])


async def sent_like(context: Context, document: ScheduleDocument) -> list[records.Version]:
    return [
        each
        for each in await records.versions(context, document.day, document.book)
        if each.process == document.process
    ]


def _awaited(job: Job, sent: list[records.Version]) -> list[int]:
    """This job's versions that may have arrived and have no verdict. One that never left is not among them."""
    return [each.version for each in sent if each.job_id == job.id and each.verdict is None]


async def of_receipt(context: Context, job: Job, receipt: Receipt) -> Outcome:
    document = document_of(job)
    if receipt.final and receipt.acknowledgement:
        return await _verdict(context, job, document.version, receipt.acknowledgement)
    result = {"identification": document.identification, "version": document.version}
    return Outcome(
        "pending", [], result, context.next_poll(job), notes={"identifier": receipt.identifier, "taken": True}
    )


async def of_status(context: Context, job: Job, found: Acknowledgement | None, asked_at: datetime) -> Outcome:
    """Says what the answer to a status question means for the job. While it stays open, it shows a refusal."""
    outcome = await _of_acknowledgement(context, job, found, asked_at)
    if outcome.state not in OPEN:
        return outcome
    shown = job.reasons if outcome.reasons is None else outcome.reasons
    return replace(outcome, reasons=refusals.renewed(shown, _refusal_of_question(job, found)))


def _refusal_of_question(job: Job, found: Acknowledgement | None) -> Acknowledgement | None:
    """Asked by identifier, no other schedule can be meant, whatever the acknowledgement names."""
    if not found or found.verdict != "rejected" or found.identification == document_of(job).identification:
        return None
    return found if job.notes.get("identifier") or refusals.is_about_question(found, job.open_request) else None


async def _of_acknowledgement(context: Context, job: Job, found: Acknowledgement | None, asked_at: datetime) -> Outcome:
    document = document_of(job)
    wary = (job.notes.get("restored") or job.notes.get("gap")) and not job.notes.get("taken")
    if wary and (outcome := await _after_restore(context, job, found)):
        return outcome
    sent = await sent_like(context, document)
    if found and found.identification == document.identification:
        # Asked by identifier, it can only be about the last attempt. Otherwise the version must say so.
        by_identifier = job.notes.get("identifier") and found.version in (None, document.version)
        version = document.version if by_identifier else found.version
        if version and (by_identifier or version in _awaited(job, sent)):
            outcome = await _verdict(context, job, version, found)
            # The refusal of an earlier attempt says nothing about a later one.
            if by_identifier or outcome.state != "rejected" or version == max(_awaited(job, sent)):
                return outcome
    if job.notes.get("taken"):  # OKTE has it: never send it again
        return Outcome(job.state, after=context.next_poll(job, _LONGEST_POLL if job.state == "pending" else 900))
    return await _not_found(context, job, sent, found, asked_at)


async def _may_hide(context: Context, job: Job, sent: list[records.Version], found: Acknowledgement | None) -> bool:
    """Whether it leaves open if the job's last version arrived: a lost one that is refused may have come after it."""
    if found and found.identification != document_of(job).identification:
        return True  # the question itself was refused, or somebody else has sent a schedule
    if not found or found.verdict != "rejected":
        return False
    senders = {each.job_id for each in sent if each.version == found.version}
    return any(each.id in senders and each.may_land_after(job) for each in await jobs.on_key(context.db, job.key or ""))


async def _after_restore(context: Context, job: Job, found: Acknowledgement | None) -> Outcome | None:
    """None where an attempt of this job's is awaited, and nothing is known to have come after it."""
    document = document_of(job)
    if found and refusals.is_about_question(found, job.open_request):
        if (looks := job.notes.get("looks", 0) + 1) <= _LOOKS_BEFORE_SENDING_AGAIN:
            return Outcome(job.state, after=context.next_poll(job, _LONGEST_POLL), notes={"looks": looks})
        if job.notes.get("restored"):  # a new one goes: at worst OKTE refuses its version
            text = "OKTE does not say what it got after the backup. Look in its portal, then resolve the job."
            return Outcome("in_doubt", [reason("unknown", text)])
    elif found and (found.identification == document.identification or document.book == OWN_BOOK):
        await restored_versions.learn(context, document.day, document.book, document.process, found)
    sent = await sent_like(context, document)
    lost = [each.version for each in sent if not each.job_id and each.sent_at > job.created_at]
    if lost and job.notes.get("restored"):
        text = (
            f"OKTE got version {lost[-1]} after the backup, which may be this schedule or a newer one. "
            "It is not sent. Look in OKTE's portal, then resolve the job."
        )
        return Outcome("in_doubt", [reason("unknown", text)])
    if _awaited(job, sent):
        return None
    if await jobs.has_successor(context.db, job):
        return Outcome("superseded", [reason("superseded", "Replaced by a later job before it was sent.")])
    if not _is_over(job):
        return Outcome(job.state, after=0, step="send")
    return _HIDDEN if job.notes.get("restored") and await _may_hide(context, job, sent, found) else _never_arrived(job)


def _is_over(job: Job) -> bool:
    """Whether it will not be sent again."""
    return job.too_late or job.end_if_absent is not None


def _never_arrived(job: Job) -> Outcome:
    closed = reason("gate_closed", "The gate has closed, and OKTE never acknowledged it.")
    return job.end_if_absent or Outcome("missed", [closed, *job.reasons])


async def _verdict(context: Context, job: Job, version: int, found: Acknowledgement) -> Outcome:
    document = document_of(job)
    by_id, reasons = {each.id: each for each in document.series}, []
    for shown, given in zip(job_reasons(found), found.reasons, strict=True):
        more: dict[str, object] = {}
        if series := by_id.get(given.series or ""):
            more |= {"counterparty": series.counterparty, "side": series.side}
        if given.start and given.end:
            grid = days.periods(document.day, 15)
            more["periods"] = [each.period for each in grid if each.start < given.end and each.end > given.start]
        reasons.append(shown.model_copy(update=more))
    await records.judge(context, job, version, found.verdict, reasons)
    earlier = [each for each in _awaited(job, await sent_like(context, document)) if each < version]
    if earlier and found.verdict == "rejected" and _NOT_ABOUT_CONTENT & {each.code for each in found.reasons}:
        text = f"Version {version} was refused, and version {earlier[-1]}, whose reply was lost, may be in force."
        return Outcome(
            "in_doubt", [reason("unknown", f"{text} Look in OKTE's portal, then resolve the job."), *reasons]
        )
    return Outcome(found.verdict, reasons, {"identification": document.identification, "version": version})


async def _not_found(
    context: Context, job: Job, sent: list[records.Version], found: Acknowledgement | None, asked_at: datetime
) -> Outcome:
    """The reply was lost, and the last acknowledgement is not this schedule's."""
    looks = job.notes.get("looks", 0) + 1
    look_again = Outcome("in_doubt", after=context.next_poll(job, _LONGEST_POLL), notes={"looks": looks})
    # It can arrive until `lands_until`, and then wait in OKTE's queue.
    settled = (job.lands_until or job.now) + timedelta(seconds=context.system.verdict_timeout)
    if any(
        each.accepted and each.version > max(_awaited(job, sent), default=document_of(job).version) for each in sent
    ):
        return Outcome("superseded", [reason("superseded", "OKTE has accepted a later version.")])
    has_successor = await jobs.has_successor(context.db, job)
    if not (has_successor or _is_over(job)):
        return look_again if looks < _LOOKS_BEFORE_SENDING_AGAIN else Outcome("in_doubt", after=0, step="send")
    if asked_at <= settled:
        return look_again
    return _HIDDEN if has_successor or await _may_hide(context, job, sent, found) else _never_arrived(job)


async def close_versions(context: Context, job: Job) -> None:
    """Versions that will get no acknowledgement take the job's end."""
    if job.state in ("failed", "missed", "cancelled", "rejected") or job.assumed:
        verdict = job.state if job.state in ("succeeded", "rejected") else "lost"
        for each in await sent_like(context, document_of(job)):
            if each.job_id == job.id and each.verdict is None:
                await records.judge(context, job, each.version, verdict, job.reasons)

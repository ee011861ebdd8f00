"""Sending a participant's schedule, and following it to its acknowledgement."""

from datetime import date, datetime, timedelta
from typing import Any

from gateway.engine.operation import Context, Draft, Operation, Plan, Question
from gateway.entsoe.acknowledgement import Acknowledgement
from gateway.iszo import documents, records, rules, versions
from gateway.iszo.models import Receipt, ScheduleDocument, ScheduleRequest, Status, StatusRequest
from gateway.iszo.status import GET_STATUS
from gateway.market import days
from gateway.market.errors import Conflict, Invalid, refuse
from gateway.soap import xml
from gateway.store import jobs
from gateway.store.job import Job, Outcome, reason

_LONGEST_POLL = 60
_LOOKS_BEFORE_SENDING_AGAIN = 2


def key(context: Context, day: date, process: str) -> str:
    return f"iszo/{context.participant.eic}/{day}#{process}"


class Schedule(Operation[ScheduleRequest, Receipt]):
    kind, system, service, method = "iszo.schedule", "iszo", "SubjectOfSettlementScheduling", "Schedule"
    scope, effect, model = "schedules", "replace", ScheduleRequest
    roles = frozenset({"trader", "balance_responsible"})

    async def plan(self, context: Context, request: ScheduleRequest) -> Plan:
        refuse(rules.faults(request, context.participant))
        if request.process != "day-ahead":
            raise Invalid.at("process", "only day-ahead schedules can be sent")
        earlier = await records.versions(context, request.day, request.process)
        if earlier and earlier[-1].version >= versions.LAST_VERSION:
            raise Conflict("no_version_left", f"All {versions.LAST_VERSION} versions of this schedule are used up.")
        return Plan(key(context, request.day, request.process), request.day, "schedules")

    async def plan_xml(self, context: Context, element: xml.Element) -> Plan:
        document = documents.read_schedule(xml.child(element, "*"))
        return Plan(
            key(context, document.day, document.process), document.day, "schedules", notes={"document": document}
        )

    async def prepare(self, context: Context, request: ScheduleRequest, notes: dict[str, Any]) -> dict[str, Any]:
        earlier = await records.versions(context, request.day, request.process)
        return {"document": versions.next_document(request, earlier), "identifier": None, "looks": 0}

    def write(self, request: ScheduleRequest, draft: Draft) -> dict[str, Any]:
        return {"ScheduleDocument": documents.write_schedule(draft.notes["document"], draft)}

    def read(self, reply: xml.Element) -> Receipt:
        return documents.read_receipt(reply)

    async def sending(self, context: Context, job: Job) -> None:
        await records.add(context, job, _document(job))

    async def not_sent(self, context: Context, job: Job) -> None:
        await records.release(context, job, _document(job).version)

    async def apply(self, context: Context, job: Job, reply: Receipt) -> Outcome:
        document = _document(job)
        if reply.final and reply.acknowledgement:
            return await _verdict(context, job, document.version, reply.acknowledgement)
        result = {"identification": document.identification, "version": document.version}
        return Outcome(
            "pending", [], result, context.next_poll(job), notes={"identifier": reply.identifier, "taken": True}
        )

    def question(self, job: Job) -> Question | None:
        document, identifier = _document(job), job.notes.get("identifier")
        if job.raw and not job.notes.get("taken"):
            return None
        asked = StatusRequest.model_construct(day=document.day, process=document.process, identifier=identifier)
        return Question(GET_STATUS, asked)

    async def answered(self, context: Context, job: Job, answer: Status, asked_at: datetime) -> Outcome:
        document, found = _document(job), answer.acknowledgement
        sent = await records.versions(context, document.day, document.process)
        if found and found.identification == document.identification:
            # Asked by identifier, it can only be about the last attempt. Otherwise the version must say so.
            version = found.version or (document.version if job.notes.get("identifier") else None)
            if version and (
                version == document.version or any(v.job_id == job.id and v.version == version for v in sent)
            ):
                outcome = await _verdict(context, job, version, found)
                if version == document.version or outcome.state != "rejected" or not job.notes.get("taken"):
                    return outcome
        if job.notes.get("taken"):  # OKTE has it: never send it again
            return Outcome(job.state, after=context.next_poll(job, _LONGEST_POLL if job.state == "pending" else 900))
        return await _not_found(context, job, sent, asked_at)

    async def ended(self, context: Context, job: Job) -> None:
        if job.state in ("failed", "missed", "rejected") or job.assumed:
            verdict = job.state if job.state in ("succeeded", "rejected") else "lost"
            for each in await records.versions(context, _document(job).day):
                if each.job_id == job.id and each.verdict is None:
                    await records.judge(context, job, each.version, verdict, job.reasons)


def _document(job: Job) -> ScheduleDocument:
    return ScheduleDocument.model_validate(job.notes["document"])


async def _verdict(context: Context, job: Job, version: int, found: Acknowledgement) -> Outcome:
    document = _document(job)
    by_id, reasons = {each.id: each for each in document.series}, found.reason_list()
    for shown, given in zip(reasons, found.reasons, strict=True):
        if series := by_id.get(given.series or ""):
            shown |= {"counterparty": series.counterparty, "side": series.side}
        if given.start and given.end:
            grid = days.periods(document.day, 15)
            shown["periods"] = [each.period for each in grid if each.start < given.end and each.end > given.start]
    await records.judge(context, job, version, found.verdict, reasons)
    return Outcome(found.verdict, reasons, {"identification": document.identification, "version": version})


async def _not_found(context: Context, job: Job, sent: list[records.Version], asked_at: datetime) -> Outcome:
    """The reply was lost, and the last acknowledgement is not this schedule's."""
    looks = job.notes.get("looks", 0) + 1
    look_again = Outcome("in_doubt", after=context.next_poll(job, _LONGEST_POLL), notes={"looks": looks})
    # It can arrive until its Timestamp expires, and then wait in OKTE's queue.
    settled = (job.lands_until or job.now) + timedelta(seconds=context.system.verdict_timeout)
    if any(each.accepted and each.version > _document(job).version for each in sent):
        return Outcome("superseded", [reason("superseded", "OKTE has accepted a later version.")])
    if await jobs.has_successor(context.db, job):
        # OKTE shows only the last acknowledgement, so behind a refused successor this one may be in force.
        hidden = reason("unknown", "OKTE no longer shows whether this version arrived. Look in its portal.")
        return Outcome("in_doubt", [hidden]) if asked_at > settled else look_again
    if job.too_late or job.notes.get("refused"):
        if asked_at <= settled:
            return look_again
        if job.notes.get("refused"):
            return Outcome("rejected")
        return Outcome(
            "missed", [reason("gate_closed", "The gate has closed, and OKTE never acknowledged it."), *job.reasons]
        )
    return look_again if looks < _LOOKS_BEFORE_SENDING_AGAIN else Outcome("in_doubt", after=0, step="send")


SCHEDULE = Schedule()

"""The three scheduling services. They differ only in whose schedule it is."""

from contextlib import suppress
from copy import deepcopy
from datetime import date, datetime
from typing import Any, ClassVar

from gateway.engine.operation import Context, Draft, Payload, Plan, Question, Stage, Untyped, Write
from gateway.iszo.models import Receipt, Sender
from gateway.iszo.schedules import documents, reconcile, records, rules, standing, versions, windows
from gateway.iszo.schedules.models import OWN_BOOK, CrossBorderRequest, Frame, PlatformRequest, ScheduleRequest, Series
from gateway.iszo.status import operations as status
from gateway.iszo.status.models import StatusRequest
from gateway.market import days, eic
from gateway.market.errors import Conflict, Fault, Invalid, refuse
from gateway.market.types import validated
from gateway.soap import xml
from gateway.store.jobs.models import Job, Outcome


def key(context: Context, day: date, process: str, book: str = OWN_BOOK) -> str:
    return f"iszo/{context.participant.eic}/{day}#{process} {book}"


def _faults(context: Context, frame: Frame, series: list[Series]) -> list[Fault]:
    return [
        *rules.faults(frame.day, series, frame.subject, frame.sender),
        *rules.above_limit(series, context.participant_name, context.participant.limits),
    ]


async def _cut(context: Context, frame: Frame) -> versions.Cut:
    if frame.book != OWN_BOOK or frame.process != "intraday":
        return {}
    return (await standing.load(context, frame.day)).cut_series()


class _Scheduling(Write[Payload, Receipt]):
    system, method, scope, replaces = "iszo", "Schedule", "schedules", True
    sender: ClassVar[Sender]

    def contents(self, context: Context, request: Payload) -> tuple[Frame, list[Series]]:
        raise TypeError(f"{type(self).__name__} does not say what its request holds")

    def placed(self, fault: Fault) -> Fault:
        return fault

    async def plan(self, context: Context, request: Payload) -> Plan[Any]:
        frame, series = self.contents(context, request)
        refuse(map(self.placed, _faults(context, frame, series)))
        earlier = await records.versions(context, frame.day, frame.book)
        if any(each.process == frame.process and each.version >= versions.LAST_VERSION for each in earlier):
            raise Conflict("no_version_left", f"All {versions.LAST_VERSION} versions of this schedule are used up.")
        changes = versions.changes(frame, series, earlier, await _cut(context, frame))
        its_key = key(context, frame.day, frame.process, frame.book)
        if frame.process == "intraday":
            return Plan(its_key, frame.day, deadline=await windows.intraday_deadline(context, frame, series, changes))
        return Plan(its_key, frame.day, await windows.day_ahead_gate(context, frame, series, changes.certain))

    async def plan_xml(self, context: Context, element: xml.Element) -> Plan[Any]:
        found = documents.read_schedule(xml.child(element, "*"), self.sender)
        refuse(rules.above_limit(found.series, context.participant_name, context.participant.limits))
        its_key, notes = key(context, found.day, found.process, found.book), {"document": found}
        if found.process == "intraday":
            deadline = (found.matching_from or days.bounds(found.day)[0]) - windows.lead(context)
            return Plan(its_key, found.day, deadline=deadline, notes=notes)
        return Plan(its_key, found.day, await windows.day_ahead_gate(context, found, [], {}), notes=notes)

    async def prepare(self, context: Context, request: Payload) -> Untyped:
        frame, series = self.contents(context, request)
        earlier = await records.versions(context, frame.day, frame.book)
        cut, first_open = await _cut(context, frame), await windows.first_open_period(context, frame)
        document = versions.next_document(frame, series, earlier, first_open, cut)
        return Untyped.model_validate({"document": document, "identifier": None, "taken": False, "looks": 0})

    def build(self, request: Payload, draft: Draft) -> dict[str, Any]:
        return {"ScheduleDocument": documents.write_schedule(draft.notes["document"], draft)}

    def parse(self, reply: xml.Element) -> Receipt:
        return documents.read_receipt(reply)

    async def track(self, context: Context, job: Job, stage: Stage) -> None:
        document = reconcile.document_of(job)
        if stage == "leaving":
            await records.add(context, job, document)
        elif stage == "not_sent":
            await records.release(context, job, document.version)
        else:
            await records.judge(context, job, document.version, "lost", [])

    async def store(self, context: Context, job: Job, reply: Receipt) -> Outcome:
        return await reconcile.of_receipt(context, job, reply)

    async def looks_first(self, context: Context, job: Job, restored_at: datetime) -> bool:
        ours = [each for each in await reconcile.sent_like(context, reconcile.document_of(job)) if each.job_id]
        return bool(job.notes.get("restored")) or not any(each.accepted and each.sent_at > restored_at for each in ours)

    def question(self, job: Job) -> Question | None:
        sent, identifier = reconcile.document_of(job), job.notes.get("identifier")
        # Section 3.1.3: a platform can ask only by identifier.
        if (job.raw and not job.notes.get("taken")) or (self.sender == "platform" and not identifier):
            return None
        asked = StatusRequest(day=sent.day, process=sent.process, sender=self.sender)
        return Question(status.GET_STATUS, asked.model_copy(update={"identifier": identifier}))

    async def answered(self, context: Context, job: Job, answer: status.Status, asked_at: datetime) -> Outcome:
        return await reconcile.of_status(context, job, answer.acknowledgement, asked_at)

    async def ended(self, context: Context, job: Job) -> None:
        await reconcile.close_versions(context, job)
        sent = reconcile.document_of(job)
        if sent.book == OWN_BOOK and job.state in ("succeeded", "partial"):
            await status.expect_reports(context, sent.day, sent.process, sent.version, job.deadline or job.now)


class OwnSchedule(_Scheduling[ScheduleRequest]):
    kind, service, model, sender = (
        "iszo.schedule",
        "SubjectOfSettlementScheduling",
        ScheduleRequest,
        "balance_responsible",
    )
    roles = frozenset({"trader", "balance_responsible"})

    def validate(self, context: Context, data: Any) -> ScheduleRequest:
        """With a value that does not parse, the rest is still checked, so that one answer lists every fault."""
        try:
            return validated(ScheduleRequest, data)
        except Invalid as error:
            faults, patched = error.faults, deepcopy(data)
        for fault in list(faults):
            match fault.place:
                case ("series", int(series), "values", int(position)):
                    patched["series"][series]["values"][position] = 0
        with suppress(Invalid):
            faults += _faults(context, *self.contents(context, validated(ScheduleRequest, patched)))
        raise Invalid(faults)

    def contents(self, context: Context, request: ScheduleRequest) -> tuple[Frame, list[Series]]:
        name = f"SUB_{request.day:%Y%m%d}_{documents.PROCESS_CODES[request.process][1:]}"
        about = request.model_dump(exclude={"series"})
        return Frame(**about, sender=self.sender, subject=context.participant.eic, identification=name), request.series


class PlatformSchedule(_Scheduling[PlatformRequest]):
    kind, service, model, sender = "iszo.platform_schedule", "BusinessPlatformScheduling", PlatformRequest, "platform"
    roles = frozenset({"platform"})

    def contents(self, context: Context, request: PlatformRequest) -> tuple[Frame, list[Series]]:
        name = f"OBP_{request.day:%Y%m%d}_02_{request.contract}"
        return Frame(
            day=request.day, process="intraday", sender=self.sender, subject=request.subject, identification=name
        ), request.series


class CrossBorderSchedule(_Scheduling[CrossBorderRequest]):
    kind, service, model = "iszo.cross_border_schedule", "CrossBorderScheduling", CrossBorderRequest
    sender, roles = "transmission_operator", frozenset({"transmission_operator"})

    def contents(self, context: Context, request: CrossBorderRequest) -> tuple[Frame, list[Series]]:
        frame = Frame(
            day=request.day,
            process=request.process,
            sender=self.sender,
            subject=request.abroad,
            identification=f"{request.day:%Y%m%d}_{documents.PROCESS_CODES[request.process]}_{eic.OKTE}",
            business_type="A03" if request.explicit_capacity else "A06",
        )
        # Seen from abroad, a party's import is a sale to it.
        return frame, [
            Series(counterparty=each.party, side="sell" if each.direction == "import" else "buy", values=each.values)
            for each in request.series
        ]

    def placed(self, fault: Fault) -> Fault:
        return fault._replace(place=tuple("party" if each == "counterparty" else each for each in fault.place))


OWN, PLATFORM, CROSS_BORDER = OwnSchedule(), PlatformSchedule(), CrossBorderSchedule()

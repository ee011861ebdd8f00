"""The three scheduling services. They differ only in whose schedule it is."""

from abc import abstractmethod
from contextlib import suppress
from copy import deepcopy
from datetime import date
from typing import Any, ClassVar

from typing_extensions import override

from gateway.config.models import Limits
from gateway.engine.operation import Content, Context, Draft, Payload, Plan, Stage, Write
from gateway.iszo.documents import PROCESS_CODES, read_receipt
from gateway.iszo.models import DocumentReceipt, Process, Sender
from gateway.iszo.schedules import documents, in_force, reconcile, records, rules, versions, windows
from gateway.iszo.schedules.models import (
    OWN_BOOK,
    CrossBorderRequest,
    Frame,
    PlatformRequest,
    ScheduleDocument,
    ScheduleNumber,
    ScheduleProgress,
    ScheduleRequest,
    Series,
)
from gateway.iszo.schedules.reconcile import ScheduleJob, ScheduleReconciler
from gateway.iszo.status.operations import expect_reports
from gateway.market import days, eic
from gateway.market.errors import Conflict, Fault, Invalid, refuse
from gateway.market.types import validated
from gateway.soap import xml
from gateway.store.jobs.models import Job, Outcome


def key(context: Context, day: date, process: Process, book: str = OWN_BOOK) -> str:
    """Returns the key on which one schedule replaces another."""
    return f"iszo/{context.participant.eic}/{day}#{process} {book}"


def _faults(context: Context, frame: Frame, series: list[Series]) -> list[Fault]:
    return [
        *rules.faults(frame.day, series, frame.subject, frame.sender),
        *rules.above_limit(series, context.participant_name, context.participant.limits),
    ]


async def _cut(context: Context, frame: Frame) -> versions.Cut:
    if frame.book != OWN_BOOK or frame.process != "intraday":
        return {}
    return await in_force.cut_series(context, frame.day)


class _SendSchedule(Write[Payload, DocumentReceipt, ScheduleProgress]):
    """Sends a schedule as the next version of its day, book and process."""

    system, method, scope, replaces = "iszo", "Schedule", "schedules", True
    progress, result = ScheduleProgress, ScheduleNumber
    reconciler = ScheduleReconciler[Payload]()
    sender: ClassVar[Sender]

    @abstractmethod
    def contents(self, context: Context, payload: Payload) -> tuple[Frame, list[Series]]:
        """Returns what the request is about, and its series as the subject party sees them."""

    def placed(self, fault: Fault) -> Fault:
        """Returns a fault in those series at its place in the request."""
        return fault

    @override
    def about(self, job: Job[Payload, ScheduleProgress]) -> str:
        return (job.key or "").partition("#")[2].removesuffix(OWN_BOOK).strip()

    @override
    async def plan(self, context: Context, payload: Payload) -> Plan[ScheduleProgress]:
        frame, series = self.contents(context, payload)
        refuse(map(self.placed, _faults(context, frame, series)))
        earlier = await records.decisive(context, frame.day, frame.book)
        if any(sent.process == frame.process and sent.version >= versions.LAST_VERSION for sent in earlier):
            raise Conflict("no_version_left", f"All {versions.LAST_VERSION} versions of this schedule are used up.")
        changes = versions.changes(frame, series, earlier, await _cut(context, frame))
        its_key = key(context, frame.day, frame.process, frame.book)
        if frame.process == "intraday":
            return Plan(its_key, frame.day, deadline=await windows.intraday_deadline(context, frame, series, changes))
        return Plan(its_key, frame.day, await windows.day_ahead_gate(context, frame, series, changes.certain))

    @override
    def read_xml(self, element: xml.Element, participant: str, limits: Limits) -> ScheduleDocument:
        return documents.read_schedule(xml.child(element, "*"), self.sender)

    @override
    async def plan_xml(self, context: Context, document: ScheduleDocument) -> Plan[ScheduleProgress]:
        refuse(rules.above_limit(document.series, context.participant_name, context.participant.limits))
        its_key = key(context, document.day, document.process, document.book)
        progress = ScheduleProgress(document=document)
        if document.process == "intraday":
            deadline = (document.matching_from or days.bounds(document.day)[0]) - windows.lead(context)
            return Plan(its_key, document.day, deadline=deadline, progress=progress)
        return Plan(its_key, document.day, await windows.day_ahead_gate(context, document, [], {}), progress=progress)

    @override
    async def prepare(self, context: Context, payload: Payload) -> ScheduleProgress:
        frame, series = self.contents(context, payload)
        earlier = await records.decisive(context, frame.day, frame.book)
        cut, first_open = await _cut(context, frame), await windows.first_open_period(context, frame)
        document = versions.next_document(frame, series, earlier, first_open, cut)
        return ScheduleProgress(document=document, identifier=None, taken=False, polls=0)

    @override
    def build(self, payload: Payload, draft: Draft[ScheduleProgress]) -> Content:
        return {"ScheduleDocument": documents.write_schedule(draft.progress.sent, draft.eic, draft.now)}

    @override
    def parse(self, reply: xml.Element) -> DocumentReceipt:
        return read_receipt(reply)

    @override
    async def track(self, context: Context, job: ScheduleJob, stage: Stage) -> None:
        document = job.progress.sent
        if stage == "leaving":
            await records.add(context, job, document)
        elif stage == "not_sent":
            await records.release(context, job, document.version)
        else:
            await records.judge(context, job, document.version, "lost", [])

    @override
    async def store(self, context: Context, job: ScheduleJob, reply: DocumentReceipt) -> Outcome:
        return await reconcile.store_receipt(context, job, reply)

    @override
    async def ended(self, context: Context, job: ScheduleJob) -> None:
        await reconcile.close_versions(context, job)
        document = job.progress.sent
        if document.book == OWN_BOOK and job.state in ("succeeded", "partial"):
            await expect_reports(context, document.day, document.process, document.version, job.deadline or job.now)


class OwnSchedule(_SendSchedule[ScheduleRequest]):
    """Sends a participant's own schedule."""

    kind, service, model = "iszo.schedule", "SubjectOfSettlementScheduling", ScheduleRequest
    sender, roles = "balance_responsible", frozenset({"trader", "balance_responsible"})

    @override
    def validate(self, context: Context, data: Any) -> ScheduleRequest:
        """Checks the rest even if a value does not parse, so that one answer lists every fault."""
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

    @override
    def contents(self, context: Context, payload: ScheduleRequest) -> tuple[Frame, list[Series]]:
        frame = Frame(
            day=payload.day,
            process=payload.process,
            sender=self.sender,
            subject=context.participant.eic,
            identification=f"SUB_{payload.day:%Y%m%d}_{PROCESS_CODES[payload.process][1:]}",
            changes_from=payload.changes_from,
        )
        return frame, payload.series


class PlatformSchedule(_SendSchedule[PlatformRequest]):
    """Sends one party's half of a contract, for a trading platform."""

    kind, service, model = "iszo.platform_schedule", "BusinessPlatformScheduling", PlatformRequest
    sender, roles = "platform", frozenset({"platform"})

    @override
    def contents(self, context: Context, payload: PlatformRequest) -> tuple[Frame, list[Series]]:
        frame = Frame(
            day=payload.day,
            process="intraday",
            sender=self.sender,
            subject=payload.subject,
            identification=f"OBP_{payload.day:%Y%m%d}_02_{payload.contract}",
        )
        return frame, payload.series


class CrossBorderSchedule(_SendSchedule[CrossBorderRequest]):
    """Sends every party's imports and exports, for the transmission operator."""

    kind, service, model = "iszo.cross_border_schedule", "CrossBorderScheduling", CrossBorderRequest
    sender, roles = "transmission_operator", frozenset({"transmission_operator"})

    @override
    def contents(self, context: Context, payload: CrossBorderRequest) -> tuple[Frame, list[Series]]:
        frame = Frame(
            day=payload.day,
            process=payload.process,
            sender=self.sender,
            subject=payload.abroad,
            identification=f"{payload.day:%Y%m%d}_{PROCESS_CODES[payload.process]}_{eic.OKTE}",
            business_type="A03" if payload.explicit_capacity else "A06",
        )
        # Seen from abroad, a party's import is a sale to it.
        return frame, [
            Series(counterparty=flow.party, side="sell" if flow.direction == "import" else "buy", values=flow.values)
            for flow in payload.series
        ]

    @override
    def placed(self, fault: Fault) -> Fault:
        return fault._replace(place=tuple("party" if step == "counterparty" else step for step in fault.place))


OWN, PLATFORM, CROSS_BORDER = OwnSchedule(), PlatformSchedule(), CrossBorderSchedule()

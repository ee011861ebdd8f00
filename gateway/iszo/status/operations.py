"""The service StatusRequest: acknowledgements, reports and settlements, on request and when they are due."""

from datetime import date, datetime

from typing_extensions import override

from gateway.config.models import GateName
from gateway.engine import queueing
from gateway.engine.operation import Content, Context, Draft, Plan, Read
from gateway.entsoe.acknowledgement import Acknowledgement
from gateway.iszo.matching import polling
from gateway.iszo.matching.models import ReportKind
from gateway.iszo.models import Process
from gateway.iszo.schedules import restored_versions
from gateway.iszo.schedules.models import OWN_BOOK
from gateway.iszo.settlements import documents as settlement_documents
from gateway.iszo.settlements import events as settlement_events
from gateway.iszo.settlements import records as settlement_records
from gateway.iszo.settlements.models import SETTLEMENT_KINDS, ReportedSettlement
from gateway.iszo.status import documents, refusals
from gateway.iszo.status.models import (
    StatusDocuments,
    StatusJob,
    StatusProgress,
    StatusReply,
    StatusRequest,
    StatusResult,
)
from gateway.market import days
from gateway.market.errors import Invalid, Unreadable
from gateway.market.reasons import reason
from gateway.soap import xml
from gateway.store import jobs
from gateway.store.jobs.models import Outcome

# The gate after which each day-ahead report is due.
REPORTED_AFTER: dict[ReportKind, GateName] = {"anomalies": "schedules", "confirmation": "schedule_corrections"}


class GetStatus(Read[StatusRequest, StatusReply, StatusProgress]):
    """Asks for one of ISZO's documents, and keeps the reports and settlements that come."""

    kind, system, service, method = "iszo.status", "iszo", "StatusRequest", documents.METHOD
    scope = "schedules"
    model, progress, result = StatusRequest, StatusProgress, StatusResult

    @override
    async def plan(self, context: Context, payload: StatusRequest) -> Plan[StatusProgress]:
        months = list(days.by_month(payload.day, payload.to or payload.day))
        if len(months) != 1 or (payload.document not in SETTLEMENT_KINDS and months[0][1] != payload.day):
            raise Invalid.at("to", "is only for settlements, and must lie in the same month as day, and not before it")
        return Plan(day=payload.day)

    @override
    def build(self, payload: StatusRequest, draft: Draft[StatusProgress]) -> Content:
        return documents.write(payload, draft)

    @override
    def parse(self, reply: xml.Element) -> StatusReply:
        return documents.read_reply(reply)

    @override
    async def store(self, context: Context, job: StatusJob, reply: StatusReply) -> Outcome:
        asked = None if job.raw else job.payload
        wanted = asked.document if asked else "acknowledgement"
        refusal = []
        if acknowledgement := reply.acknowledgement:
            about_question = _is_about_question(job, acknowledgement)
            if acknowledgement.verdict == "rejected" and (about_question or wanted != "acknowledgement"):
                refusal = refusals.reasons(acknowledgement)
            if asked and job.progress.catching_up and not about_question:
                await restored_versions.learn(context, asked.day, OWN_BOOK, asked.process, acknowledgement)
        if reply.settlements:
            await _keep_settlements(context, job, reply.settlements)

        if wanted == "anomalies":
            return await polling.store(context, job, reply.anomalies, refusal)
        if wanted == "confirmation":
            return await polling.store(context, job, reply.confirmation, refusal)
        if refusal:
            return Outcome("rejected", refusal)
        if wanted in SETTLEMENT_KINDS and not reply.settlements:
            unsettled = reason("no_data", "OKTE has not settled these days.")
            return Outcome("rejected", [unsettled], progress=StatusProgress(no_data=True))
        return Outcome("succeeded", [], _result(reply, quiet=job.quiet))


GET_STATUS = GetStatus()


def _is_about_question(job: StatusJob, acknowledgement: Acknowledgement) -> bool:
    if refusals.is_about_question(acknowledgement, job.last_attempt):
        return True
    return job.raw is not None and acknowledgement.identification == documents.read_identification(job.raw)


def _result(reply: StatusReply, *, quiet: bool) -> StatusResult:
    """Shows the reply's documents. Settlements are large, so a job that nobody reads lists none of them."""
    settlements = [] if quiet else [settlement_documents.view(settlement) for settlement in reply.settlements]
    return StatusResult(
        StatusDocuments(
            acknowledgement=reply.acknowledgement,
            settlements=settlements if reply.settlements else None,
            anomalies=reply.anomalies,
            confirmation=reply.confirmation,
        )
    )


async def _keep_settlements(context: Context, job: StatusJob, settlements: list[ReportedSettlement]) -> None:
    whole = [settlement for settlement in settlements if settlement.is_whole]
    if len(whole) < len(settlements) and not job.raw:
        raise Unreadable("its AccountingPeriod is not the month that was asked for")
    new_runs = await settlement_records.keep(context, whole, job.sent_at or job.now)
    async for event in settlement_events.of_new_runs(context, new_runs):
        context.db.emit(context.participant_name, event)


def report_key(context: Context, day: date, process: Process, kind: ReportKind) -> str:
    """Returns the key of the jobs that poll for one report."""
    return f"iszo/{context.participant.eic}/{day}#{process} {kind}"


async def expect_reports(context: Context, day: date, process: Process, version: int, its_gate: datetime) -> None:
    """Has the reports fetched after each accepted version: day-ahead ones after their gates, intraday ones at once."""
    for kind, gate in REPORTED_AFTER.items():
        await queueing.fetch(
            context,
            GET_STATUS,
            StatusRequest(document=kind, day=day, process=process),
            report_key(context, day, process, kind),
            after_gate=gate if process == "day-ahead" else None,
            afresh=True,
            progress=StatusProgress(version=version, gate=its_gate),
        )
    # Platform and cross-border trades are imposed in the intraday process, even if we send nothing in it.
    key = report_key(context, day, "intraday", "confirmation")
    if not await jobs.any_open(context.db, key):
        request = StatusRequest(document="confirmation", day=day, process="intraday")
        await queueing.fetch(context, GET_STATUS, request, key, after_gate=REPORTED_AFTER["confirmation"])


async def catch_up(context: Context, today: date) -> None:
    """Asks after a restore for the last acknowledgement of each schedule that can still change."""
    if not context.participant.has_one_of(("trader", "balance_responsible")):
        return
    tomorrow = today + days.ONE_DAY
    for request in (
        StatusRequest(day=today, process="intraday"),
        StatusRequest(day=tomorrow, process="day-ahead"),
        StatusRequest(day=tomorrow, process="intraday"),
    ):
        await queueing.add(context, GET_STATUS, request, quiet=True, progress=StatusProgress(catching_up=True))

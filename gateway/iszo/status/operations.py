"""The StatusRequest service: acknowledgements, reports and settlements, on request and when they are due."""

from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

from gateway.config.models import GateName
from gateway.engine import queueing
from gateway.engine.operation import Context, Draft, Plan, Read
from gateway.entsoe import acknowledgement, status_request, values
from gateway.entsoe.acknowledgement import Acknowledgement
from gateway.iszo.matching import documents as reports
from gateway.iszo.matching import operations as matching
from gateway.iszo.models import PROCESSES, Process
from gateway.iszo.schedules import documents, restored_versions
from gateway.iszo.schedules.models import OWN_BOOK
from gateway.iszo.settlements import documents as accounts
from gateway.iszo.settlements import records as runs
from gateway.iszo.settlements.models import SETTLEMENT_KINDS
from gateway.iszo.status import refusals
from gateway.iszo.status.models import StatusRequest
from gateway.market import days
from gateway.market.errors import Invalid, Unreadable
from gateway.market.reasons import reason
from gateway.soap import xml
from gateway.store import jobs
from gateway.store.jobs.models import Job, Outcome

_MESSAGE_TYPES = {"acknowledgement": "A17", "anomalies": "A16", "confirmation": "A18"}
_MESSAGE_TYPES |= accounts.DOCUMENT_TYPES.items()
_PROCESS_TYPES = {"imbalance": "A06", "balancing": "A06", "differences": "Z01"}
REPORTED_AFTER: dict[Any, GateName] = {"anomalies": "schedules", "confirmation": "schedule_corrections"}


@dataclass(frozen=True)
class Status:
    acknowledgement: Acknowledgement | None
    anomalies: reports.Data | None
    confirmation: reports.Data | None
    settlements: list[accounts.Settlement]


class GetStatus(Read[StatusRequest, Status]):
    kind, system, service, method = "iszo.status", "iszo", "StatusRequest", "GetStatus"
    scope, model = "schedules", StatusRequest

    async def plan(self, context: Context, request: StatusRequest) -> Plan[Any]:
        months = list(days.by_month(request.day, request.to or request.day))
        if len(months) != 1 or (request.document not in SETTLEMENT_KINDS and months[0][1] != request.day):
            raise Invalid.at("to", "is only for settlements, and must lie in the same month as day, and not before it")
        return Plan(day=request.day)

    def build(self, request: StatusRequest, draft: Draft) -> dict[str, Any]:
        # The request knows no role for a transmission operator other than that of any participant.
        role = "A01" if request.sender == "transmission_operator" else documents.ROLE_CODES[request.sender]
        asked_days = (request.day, request.to or request.day)
        if request.document == "differences":  # they are settled by the month
            asked_days = accounts.month_of(request.day)
        document: dict[str, Any] = {
            "RequestedStatus": status_request.write(
                id=draft.message_id,
                now=draft.now,
                document=_MESSAGE_TYPES[request.document],
                process=_PROCESS_TYPES.get(request.document) or documents.PROCESS_CODES[request.process],
                sender=draft.eic,
                roles=(role, documents.SETTLEMENT_RESPONSIBLE),
                interval=values.days_text(*asked_days),
            )
        }
        if request.identifier:
            # The specification spells it in two ways, so the WSDL in use decides.
            named = draft.contract.parameters(self.method)
            document["AsyncIdentifier" if "AsyncIdentifier" in named else "AsyncIdentificator"] = request.identifier
        return document

    def parse(self, reply: xml.Element) -> Status:
        def report(name: str) -> reports.Data | None:
            found = [each for each in reply.iter(f"{{*}}{name}") if len(each)]
            return reports.read(found[-1]) if found else None

        return Status(
            acknowledgement.read_from(reply),
            report("AnomalyReport"),
            report("ConfirmationReport"),
            accounts.read(reply),
        )

    async def store(self, context: Context, job: Job, reply: Status) -> Outcome:
        asked = StatusRequest.model_validate(job.stored_payload) if job.stored_payload else None
        found, result = reply.acknowledgement, dict[str, Any](acknowledgement=reply.acknowledgement)
        about_question = found is not None and (
            refusals.is_about_question(found, job.last_attempt) or found.identification == _own_identification(job)
        )
        wants_report = asked is not None and asked.document != "acknowledgement"
        refused = (
            refusals.reasons(found)
            if found and found.verdict == "rejected" and (about_question or wants_report)
            else []
        )
        if asked and found and not about_question and job.notes.get("catching_up"):
            await restored_versions.learn(context, asked.day, OWN_BOOK, asked.process, found)
        if reply.settlements:
            await _keep_settlements(context, job, reply.settlements)
            result["settlements"] = [] if job.quiet else [accounts.view(each) for each in reply.settlements]
        if asked and asked.document in ("anomalies", "confirmation"):
            report = reply.anomalies if asked.document == "anomalies" else reply.confirmation
            return await matching.apply(context, job, asked, report, refused)
        if refused:
            return Outcome("rejected", refused)
        if wants_report and not reply.settlements:
            return Outcome("rejected", [reason("no_data", "OKTE has not settled these days.")], notes={"no_data": True})
        shown = {"anomalies": reply.anomalies, "confirmation": reply.confirmation}
        return Outcome("succeeded", [], result | {name: value for name, value in shown.items() if value})


def _own_identification(job: Job) -> str | None:
    """That of a question which was sent as XML."""
    element = xml.parse(job.raw).find(".//{*}MessageIdentification") if job.raw else None
    return None if element is None else element.get("v")


async def _keep_settlements(context: Context, job: Job, settlements: list[accounts.Settlement]) -> None:
    whole = [each for each in settlements if each.is_whole]
    if len(whole) < len(settlements) and not job.raw:
        raise Unreadable("its AccountingPeriod is not the month that was asked for")
    new = await runs.keep(context, whole, job.sent_at or job.now)
    for kind, final in dict.fromkeys((each.kind, each.final) for each in new):
        group = [each for each in new if (each.kind, each.final) == (kind, final)]
        data = {"kind": kind, "final": final, "from": group[0].first, "to": group[-1].last}
        context.db.emit_untyped(
            "settlement.published", context.participant_name, data | {"days": [each.first for each in group]}
        )


def report_key(context: Context, day: date, process: Process, document: str) -> str:
    return f"iszo/{context.participant.eic}/{day}#{process} {document}"


async def expect_reports(context: Context, day: date, process: Process, version: int, its_gate: datetime) -> None:
    """Has the reports fetched after each accepted version: day-ahead ones after their gates, intraday ones at once."""
    for document, gate in REPORTED_AFTER.items():
        asked, key = (
            StatusRequest(document=document, day=day, process=process),
            report_key(context, day, process, document),
        )
        after_gate = gate if process == "day-ahead" else None
        notes = {"version": version, "gate": its_gate}
        await queueing.fetch(context, GET_STATUS, asked, key, after_gate=after_gate, afresh=True, notes=notes)
    # Platform and cross-border trades are imposed in the intraday process, even if we send nothing in it.
    key = report_key(context, day, "intraday", "confirmation")
    if all(job.ended for job in await jobs.on_key(context.db, key)):
        asked = StatusRequest(document="confirmation", day=day, process="intraday")
        await queueing.fetch(context, GET_STATUS, asked, key, after_gate=REPORTED_AFTER["confirmation"])


async def catch_up(context: Context, today: date) -> None:
    if context.participant.has_one_of(("trader", "balance_responsible")):
        for day, process in ((today, PROCESSES[1]), *((today + days.ONE_DAY, each) for each in PROCESSES)):
            asked = StatusRequest(day=day, process=process)
            await queueing.add(context, GET_STATUS, asked, quiet=True, notes={"catching_up": True})


GET_STATUS = GetStatus()

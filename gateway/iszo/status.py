"""The StatusRequest service: acknowledgements, reports and settlements, on request and when they are due."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Any

from gateway.config import Settings
from gateway.engine import gates, intake, patience
from gateway.engine.operation import Context, Draft, Operation, Plan
from gateway.engine.system import Daily
from gateway.entsoe import acknowledgement, status_request, values
from gateway.entsoe.acknowledgement import Acknowledgement
from gateway.iszo import documents, forgotten, records, reports, versions
from gateway.iszo.models import OWN_BOOK, PROCESSES, SETTLEMENT_KINDS, Process, SettlementKind, StatusRequest
from gateway.iszo.settlements import documents as accounts
from gateway.iszo.settlements import records as runs
from gateway.market import days
from gateway.market.errors import Invalid, Unreadable
from gateway.soap import xml
from gateway.store.database import Session
from gateway.store.job import Job, Outcome, reason

_MESSAGE_TYPES = {"acknowledgement": "A17", "anomalies": "A16", "confirmation": "A18"}
_MESSAGE_TYPES |= accounts.DOCUMENT_TYPES.items()
_PROCESS_TYPES = {"imbalance": "A06", "balancing": "A06", "differences": "Z01"}
# The final run of a month comes within two months of its end, and differences follow that.
_STILL_CHANGING = timedelta(days=125)


@dataclass(frozen=True)
class Status:
    acknowledgement: Acknowledgement | None
    anomalies: reports.Data | None
    confirmation: reports.Data | None
    settlements: list[accounts.Settlement]


class GetStatus(Operation[StatusRequest, Status]):
    kind, system, service, method = "iszo.status", "iszo", "StatusRequest", "GetStatus"
    scope, model = "schedules", StatusRequest

    async def plan(self, context: Context, request: StatusRequest) -> Plan:
        months = list(days.by_month(request.day, request.to or request.day))
        if len(months) != 1 or (request.document not in SETTLEMENT_KINDS and months[0][1] != request.day):
            raise Invalid.at("to", "is only for settlements, and must lie in the same month as day, and not before it")
        return Plan(day=request.day)

    def write(self, request: StatusRequest, draft: Draft) -> dict[str, Any]:
        # The request knows no role for a transmission operator other than that of any participant.
        role = "A01" if request.sender == "transmission_operator" else documents.ROLE_CODES[request.sender]
        document: dict[str, Any] = {
            "RequestedStatus": status_request.write(
                id=draft.message_id,
                now=draft.now,
                document=_MESSAGE_TYPES[request.document],
                process=_PROCESS_TYPES.get(request.document) or documents.PROCESS_CODES[request.process],
                sender=draft.eic,
                roles=(role, documents.SETTLEMENT_RESPONSIBLE),
                interval=values.days_text(request.day, request.to),
            )
        }
        if request.identifier:
            # The specification spells it in two ways, so the WSDL in use decides.
            named = draft.contract.parameters(self.method)
            document["AsyncIdentifier" if "AsyncIdentifier" in named else "AsyncIdentificator"] = request.identifier
        return document

    def read(self, reply: xml.Element) -> Status:
        def report(name: str) -> reports.Data | None:
            found = [each for each in reply.iter(f"{{*}}{name}") if len(each)]
            return reports.read(found[-1]) if found else None

        return Status(
            acknowledgement.read_from(reply),
            report("AnomalyReport"),
            report("ConfirmationReport"),
            accounts.read(reply),
        )

    async def apply(self, context: Context, job: Job, reply: Status) -> Outcome:
        asked = StatusRequest.model_validate(job.payload) if job.payload else None
        found, result = reply.acknowledgement, dict[str, Any](acknowledgement=reply.acknowledgement)
        reasons = found.reason_list() if found else []
        # An acknowledgement can be about a schedule, or about this very question.
        about_question = (
            found is not None and job.last_attempt is not None and found.identification == job.last_attempt.hex
        )
        wants_report = asked is not None and asked.document != "acknowledgement"
        refused = found is not None and found.verdict == "rejected" and (about_question or wants_report)
        if asked and found and not about_question and job.notes.get("catching_up"):
            await forgotten.learn(context, asked.day, OWN_BOOK, asked.process, found)
        if reply.settlements:
            await _keep_settlements(context, job, reply.settlements)
            result["settlements"] = [] if job.quiet else [accounts.view(each) for each in reply.settlements]
        if asked and asked.document in ("anomalies", "confirmation"):
            return await _apply_report(context, job, asked, reply, refused)
        if refused:
            return Outcome("rejected", reasons)
        if wants_report and not reply.settlements:
            return Outcome("rejected", [reason("no_data", "OKTE has not settled these days.")], notes={"no_data": True})
        shown = {"anomalies": reply.anomalies, "confirmation": reply.confirmation}
        return Outcome("succeeded", [], result | {name: value for name, value in shown.items() if value})


async def _apply_report(context: Context, job: Job, asked: StatusRequest, reply: Status, refused: bool) -> Outcome:
    day, process, own = asked.day, asked.process, context.participant.eic
    report, content = reply.anomalies if asked.document == "anomalies" else reply.confirmation, None
    if report and report["day"] != day:
        raise Unreadable(f"it is a report on {report['day']}, which was not asked for")
    if report and asked.document == "anomalies":
        sent = [
            each
            for each in await records.versions(context, day)
            if each.accepted and each.process in ("day-ahead", process)
        ]
        content = reports.mismatches(report, own, versions.held(sent))
    elif report:
        content = reports.position(report, own)
    elif asked.document == "anomalies" and not refused and await records.report(context, day, process, "anomalies"):
        content = {"items": []}  # with nothing left to report, OKTE may give no report at all
    if content and await records.keep_report(context, day, process, asked.document, content, job.sent_at or job.now):
        _announce(context, asked, content)
    said = reply.acknowledgement.reason_list() if refused and reply.acknowledgement else []
    if not job.notes.get("patient") and (content or refused):
        return Outcome("succeeded", [], None if job.quiet else content) if content else Outcome("rejected", said)
    if job.notes.get("patient"):
        if (gate := await _can_change_until(context, job, asked, content)) and job.now < gate:
            return patience.watch(context, job, gate)
        if asked.document == "anomalies" or _confirms(job, asked, content):
            return Outcome("succeeded", [])
    waiting = said or [reason("no_data", "OKTE has no such report, or none that is final.")]
    return patience.not_published(context, job, f"the {process} {asked.document} of {day}", waiting)


async def _can_change_until(
    context: Context, job: Job, asked: StatusRequest, content: reports.Data | None
) -> datetime | None:
    """A counterparty can change its side until the gate; and in the day, mend a mismatch in a later period."""
    if asked.process == "day-ahead":
        return (
            await gates.closing(context, asked.day, "schedule_corrections") if asked.document == "anomalies" else None
        )
    if job.now < (gate := datetime.fromisoformat(job.notes["gate"])):
        return gate
    agreed = not content or (not content["items"] if asked.document == "anomalies" else _in_full(content))
    return None if agreed else days.bounds(asked.day)[1]


def _confirms(job: Job, asked: StatusRequest, content: reports.Data | None) -> bool:
    if not content or (content["version"] or job.notes["version"]) < job.notes["version"]:
        return False
    return asked.process == "intraday" or bool(content["final"])


def _in_full(confirmation: reports.Data) -> bool:
    return all(each["code"] == "A06" for each in confirmation["reasons"])


def _announce(context: Context, asked: StatusRequest, content: reports.Data) -> None:
    about = {"day": asked.day, "process": asked.process}
    if asked.document == "confirmation":
        data = about | {name: content[name] for name in ("version", "final", "reasons")}
        context.db.emit(
            "schedule.confirmed", context.participant_name, data, "info" if _in_full(content) else "warning"
        )
    elif content["items"]:
        names = ", ".join(dict.fromkeys(each["counterparty"] for each in content["items"]))
        message = f"The schedule for {asked.day} does not match that of {names}. Agree on the values and send it again."
        context.db.emit(
            "schedule.mismatch", context.participant_name, about | content | {"message": message}, "warning"
        )


async def _keep_settlements(context: Context, job: Job, settlements: list[accounts.Settlement]) -> None:
    new = await runs.keep(context, settlements, job.sent_at or job.now)
    for kind, final in dict.fromkeys((each.kind, each.final) for each in new):
        group = [each for each in new if (each.kind, each.final) == (kind, final)]
        data = {"kind": kind, "final": final, "from": group[0].first, "to": group[-1].last}
        context.db.emit(
            "settlement.published", context.participant_name, data | {"days": [each.first for each in group]}
        )


async def expect_reports(context: Context, day: date, process: Process, version: int, its_gate: datetime) -> None:
    """After each accepted version. Day-ahead reports are due after their gates, intraday ones at once."""
    due: dict[Any, Any] = {"anomalies": "schedules", "confirmation": "schedule_corrections"}
    for document, gate in due.items():
        asked = StatusRequest(document=document, day=day, process=process)
        key = f"iszo/{context.participant.eic}/{day}#{process} {document}"
        after_gate = gate if process == "day-ahead" else None
        notes = {"version": version, "gate": its_gate}
        await intake.fetch(context, GET_STATUS, asked, key, after_gate=after_gate, afresh=True, notes=notes)


async def catch_up(context: Context, today: date) -> None:
    if context.participant.has_one_of(("trader", "balance_responsible")):
        for day, process in ((today, PROCESSES[1]), *((today + days.ONE_DAY, each) for each in PROCESSES)):
            asked = StatusRequest(day=day, process=process)
            await intake.submit(context, GET_STATUS, asked, quiet=True, notes={"catching_up": True})


def settlement_requests(kind: SettlementKind, first: date, last: date, today: date) -> Iterator[StatusRequest]:
    """Differences are settled for a whole month, and a day only once it is over."""
    if kind == "differences":
        first, last = first.replace(day=1), next(days.by_month(last, last + 31 * days.ONE_DAY))[1]
    for start, end in days.by_month(first, last):
        if (end if kind == "differences" else start) < today:
            yield StatusRequest(document=kind, day=start, to=min(end, today - days.ONE_DAY))


async def _pull_settlements(tx: Session, settings: Settings, today: date) -> None:
    for name, participant in settings.participants.items():
        context, first = Context(tx, settings, name, "iszo"), (today - _STILL_CHANGING).replace(day=1)
        for kind in SETTLEMENT_KINDS if "balance_responsible" in participant.roles else ():
            for asked in settlement_requests(kind, first, today, today):
                last = asked.to or asked.day
                if await runs.final_days(context, kind, asked.day, last) <= (last - asked.day).days:
                    await intake.submit(context, GET_STATUS, asked, quiet=True, lane="bulk")


def settlement_pulls(settings: Settings) -> list[Daily]:
    """A missed pull is not made up for: the next one brings the same."""
    return [Daily(f"iszo.settlements {at}", at, _pull_settlements, None) for at in settings.settlements.pull_at]


GET_STATUS = GetStatus()

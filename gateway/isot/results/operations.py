"""The Evaluations and StatusRequest services: results, evaluations and MCC."""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

from gateway.engine import gates, publication_polling, queueing
from gateway.engine.operation import Context, Draft, Plan, Read
from gateway.entsoe import acknowledgement, status_request, values
from gateway.entsoe.acknowledgement import job_reasons
from gateway.isot import records
from gateway.isot.capacities import documents as capacities
from gateway.isot.orders import documents
from gateway.isot.orders import in_force as book
from gateway.isot.orders.models import SIDES, DayRequest, Publication, PublicationRequest, Response
from gateway.isot.results import documents as results
from gateway.isot.results import events as announcements
from gateway.market import days
from gateway.market.errors import Unreadable
from gateway.market.reasons import Reason, reason
from gateway.soap import xml
from gateway.store import jobs
from gateway.store.jobs.models import Job, Outcome
from gateway.store.jobs.progress import ReadProgress

EVALUATION_DOCUMENTS: tuple[Publication, ...] = ("hourly_evaluation", "daily_evaluation")
_REQUEST_CODES: dict[Publication, str] = {"results": "941", "hourly_evaluation": "951", "daily_evaluation": "961"}
_EVALUATIONS_ARE_SLOWER = 5  # they follow the clearing, hours after the auction
_TIME_TO_SCHEDULE = timedelta(minutes=15)
_FETCHED_MEANWHILE = Outcome("superseded", [reason("superseded", "Another job has fetched it.")])


@dataclass(frozen=True)
class Published:
    refused: bool
    reasons: list[Reason]
    document: str | None = None
    content: dict[str, Any] | None = None


def read_publication(document: xml.Element) -> tuple[Publication, dict[str, Any]] | None:
    """None if it holds no values."""
    code = xml.attribute(document, "message-code")
    name = next((name for name, asked in _REQUEST_CODES.items() if code == f"{asked[:2]}3"), None)
    trades = [each for each in xml.children(document, "Trade") if xml.find(each, "ProfileData/Data") is not None]
    if name is None or len(trades) > 1:
        raise Unreadable(
            f"an ISOTEDATA {code[:9]} with {len(trades)} Trade is neither results nor an evaluation of one day"
        )
    read = results.read_results if name == "results" else results.read_evaluation
    return (name, read(trades[0])) if trades else None


async def expect(context: Context, day: date, document: Publication, *, asked_for: bool = False) -> None:
    request, key = PublicationRequest(day=day, document=document), book.key(context, day, document)
    await queueing.fetch(context, EVALUATIONS, request, key, after_gate="orders", notes={"asked_for": asked_for})


async def _has_order(context: Context, day: date) -> bool:
    return any([(await records.held(context, day, side)).in_force for side in SIDES])


async def _follow_results(context: Context, day: date) -> None:
    """Expects the evaluations, and asks again while a schedule can still be mended: results may be preliminary."""
    if await _has_order(context, day):
        for document in EVALUATION_DOCUMENTS:
            await expect(context, day, document)
    if await context.db.now() < await gates.closing(context, day, "schedules") - _TIME_TO_SCHEDULE:
        key, ahead = (
            book.key(context, day, "before schedules"),
            ReadProgress(ahead_of_gate=_TIME_TO_SCHEDULE.total_seconds()),
        )
        await queueing.fetch(
            context, EVALUATIONS, PublicationRequest(day=day), key, after_gate="schedules", progress=ahead
        )


async def _follow_evaluation(context: Context, day: date, document: str, *, is_new: bool) -> None:
    """Asks for the results again, which are final after the clearing. The second evaluation costs no further call."""
    (other,) = (name for name in EVALUATION_DOCUMENTS if name != document)
    if is_new and await records.publication(context, day, other):
        return
    if await records.publication(context, day, "results") or await _has_order(context, day):
        key, notes = book.key(context, day, "results"), {"asked_for": True}
        await queueing.fetch(context, EVALUATIONS, PublicationRequest(day=day), key, afresh=True, notes=notes)


def _check_fits(job: Job, reply: Published) -> date:
    assert reply.content is not None
    day: date = reply.content["day"]
    if job.stored_payload and (day, reply.document) != (job.day, job.stored_payload.get("document", reply.document)):
        raise Unreadable(f"it holds the {reply.document} of {day}, which were not asked for")
    return day


class Evaluations(Read[PublicationRequest, Published]):
    kind, system, service, method = "isot.evaluation", "isot", "Evaluations", "Download"
    scope, model = "orders", PublicationRequest

    async def plan(self, context: Context, request: PublicationRequest) -> Plan[Any]:
        return Plan(day=request.day)

    def build(self, request: PublicationRequest, draft: Draft) -> dict[str, Any]:
        return documents.write_request(_REQUEST_CODES[request.document], request.day, draft)

    def parse(self, reply: xml.Element) -> Published:
        response = Response(findings=documents.read_findings(xml.child(reply, "RESPONSE")))
        document = xml.find(reply, "ISOTEDATA")
        found = read_publication(document) if document is not None and not response.refused else None
        return Published(response.refused and not response.no_data, response.reasons(), *(found or ()))

    async def store(self, context: Context, job: Job, reply: Published) -> Outcome:
        if reply.content is None or reply.document is None:
            return await self._without_values(context, job, reply)
        day, document, asked_at = _check_fits(job, reply), reply.document, job.sent_at or job.now
        await jobs.lock_key(context.db, book.key(context, day, ""))
        earlier = await records.publication(context, day, document)
        if await records.publish(context, day, document, reply.content, asked_at):
            announcements.announce(context, document, reply.content, earlier)
            if document == "results":
                await _follow_results(context, day)
            else:
                await _follow_evaluation(context, day, document, is_new=earlier is None)
        for waiting in await jobs.on_key(context.db, book.key(context, day, document)):
            if waiting.id != job.id and waiting.created_at <= asked_at:
                await queueing.end_if_queued(context.db, waiting, _FETCHED_MEANWHILE)
        return Outcome("succeeded", reply.reasons, None if job.quiet else reply.content)

    async def _without_values(self, context: Context, job: Job, reply: Published) -> Outcome:
        # Before the auction OKTE may refuse without saying "no data", so a job that waits for it goes on.
        if reply.refused and not job.notes.get("patient"):
            return Outcome("rejected", reply.reasons)
        document: Publication = job.stored_payload["document"] if job.stored_payload else "results"
        if job.day and document == "results" and not job.notes.get("patient") and job.day > days.day_of(job.now):
            await expect(context, job.day, document, asked_for=True)
        slower = 1 if document == "results" else _EVALUATIONS_ARE_SLOWER
        what = f"the {document.replace('_', ' ')} of {job.day}"
        needed_at = None
        if job.day and document == "results":
            needed_at = await gates.closing(context, job.day, "schedules") - _TIME_TO_SCHEDULE
        return publication_polling.not_published(context, job, what, reply.reasons, slower=slower, needed_at=needed_at)


class Capacities(Read[DayRequest, Published]):
    kind, system, service, method = "isot.capacities", "isot", "StatusRequest", "DownloadMCC"
    scope, model = "orders", DayRequest

    async def plan(self, context: Context, request: DayRequest) -> Plan[Any]:
        return Plan(day=request.day)

    def build(self, request: DayRequest, draft: Draft) -> dict[str, Any]:
        asked = status_request.write(
            id=draft.message_id,
            now=draft.now,
            document="A13",
            process="A07",
            sender=draft.eic,
            roles=("A01", "A07"),
            interval=values.days_text(request.day),
        )
        return {"StatusRequest": asked}

    def parse(self, reply: xml.Element) -> Published:
        found, document = acknowledgement.read_from(reply), xml.find(reply, "CapacityDocument")
        content = capacities.read(document) if document is not None and len(document) else None
        if not found and not content:
            raise Unreadable("it has neither an acknowledgement nor a capacity document")
        refused = found is not None and found.verdict == "rejected"
        return Published(refused, job_reasons(found) if found else [], "capacities", content)

    async def store(self, context: Context, job: Job, reply: Published) -> Outcome:
        if reply.refused:
            return Outcome("rejected", reply.reasons)
        if not reply.content or not reply.content["series"]:
            return publication_polling.not_published(
                context, job, "MCC", [reason("no_data", "OKTE has no MCC for that day.")]
            )
        await records.publish(context, _check_fits(job, reply), "capacities", reply.content, job.sent_at or job.now)
        return Outcome("succeeded", reply.reasons, None if job.quiet else reply.content)


EVALUATIONS, CAPACITIES = Evaluations(), Capacities()

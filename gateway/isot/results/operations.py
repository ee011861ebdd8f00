"""Downloads results and evaluations, waits for those that are not published, and lets each call for the next."""

from datetime import date, datetime, timedelta
from typing import TypeAlias

from typing_extensions import override

from gateway.engine import gates, publication_polling, queueing
from gateway.engine.operation import Content, Context, Draft, Plan, Read
from gateway.isot import keys
from gateway.isot.documents import REPLY_PARTS, read_response, write_request
from gateway.isot.models import IsotReply
from gateway.isot.orders import records as order_records
from gateway.isot.records import has_publication, load_publication, store_publication
from gateway.isot.results import documents, events, month_records
from gateway.isot.results.documents import Publication
from gateway.isot.results.models import (
    EVALUATION_DOCUMENTS,
    DocumentName,
    Evaluation,
    PublicationRequest,
    PublicationResult,
    Results,
)
from gateway.market import days
from gateway.market.errors import Unreadable
from gateway.market.reasons import reason
from gateway.soap import xml
from gateway.store import jobs
from gateway.store.jobs.models import Job, Outcome
from gateway.store.jobs.progress import ReadProgress

_EVALUATIONS_ARE_SLOWER = 5  # they follow the clearing, hours after the auction
_TIME_TO_SCHEDULE = timedelta(minutes=15)
_FETCHED_MEANWHILE = Outcome("superseded", [reason("superseded", "Another job has fetched it.")])


class PublicationProgress(ReadProgress):
    """What a download of results or an evaluation remembers."""

    asked_for: bool = False  # it is wanted even if the day has no order


PublicationJob: TypeAlias = Job[PublicationRequest, PublicationProgress]


class PublicationReply(IsotReply):
    """The reply to a request for results or an evaluation."""

    publication: Publication | None = None  # None if it holds no values


class DownloadPublication(Read[PublicationRequest, PublicationReply, PublicationProgress]):
    """Download a day's results, or one of its evaluations."""

    kind, system, service, method = "isot.evaluation", "isot", "Evaluations", "Download"
    scope = "orders"
    model, progress, result = PublicationRequest, PublicationProgress, PublicationResult

    @override
    async def plan(self, context: Context, payload: PublicationRequest) -> Plan[PublicationProgress]:
        return Plan(day=payload.day)

    @override
    def build(self, payload: PublicationRequest, draft: Draft[PublicationProgress]) -> Content:
        return write_request(documents.REQUEST_CODES[payload.document], payload.day, draft)

    @override
    def parse(self, reply: xml.Element) -> PublicationReply:
        without_values = PublicationReply(response=read_response(xml.child(reply, "RESPONSE")))
        data = xml.find(reply, "ISOTEDATA")
        if data is None and not (without_values.no_data or without_values.refused):
            xml.refuse_unknown(xml.children(reply, "*"), REPLY_PARTS)
        if data is None or without_values.refused:
            return without_values
        return PublicationReply(response=without_values.response, publication=documents.read_publication(data))

    @override
    async def store(self, context: Context, job: PublicationJob, reply: PublicationReply) -> Outcome:
        if reply.publication is None:
            return await _not_published(context, job, reply)
        document, content = reply.publication.document, reply.publication.content
        if not job.raw and (content.day, document) != (job.day, job.payload.document):
            raise Unreadable(f"it holds the {document} of {content.day}, which were not asked for")

        asked_at = job.sent_at or job.now
        await keys.lock_day(context, content.day)
        if isinstance(content, Results):
            await _store_results(context, content, asked_at)
        else:
            await _store_evaluation(context, document, content, asked_at)
        for waiting in await jobs.on_key(context.db, keys.key(context, content.day, document)):
            if waiting.id != job.id and waiting.created_at <= asked_at:
                await queueing.end_if_queued(context.db, waiting, _FETCHED_MEANWHILE)
        return Outcome("succeeded", reply.reasons(), None if job.quiet else PublicationResult(content))


DOWNLOAD = DownloadPublication()


async def expect(context: Context, day: date, document: DocumentName, *, asked_for: bool = False) -> None:
    """Adds a download that begins after the gate for orders, and waits until the document is published."""
    request, key = PublicationRequest(day=day, document=document), keys.key(context, day, document)
    progress = PublicationProgress(asked_for=asked_for)
    await queueing.fetch(context, DOWNLOAD, request, key, after_gate="orders", progress=progress)


async def _not_published(context: Context, job: PublicationJob, reply: PublicationReply) -> Outcome:
    """Says whether a job whose reply holds no values ends, or asks again."""
    patient = job.progress.patient
    # Before the auction OKTE may refuse without saying "no data", so a job that waits for it goes on.
    if reply.refused and not reply.no_data and not patient:
        return Outcome("rejected", reply.reasons())
    document = "results" if job.raw else job.payload.document
    what = f"the {document.replace('_', ' ')} of {job.day}"
    if document != "results":
        return publication_polling.not_published(context, job, what, reply.reasons(), slower=_EVALUATIONS_ARE_SLOWER)
    if job.day and not patient and job.day > days.day_of(job.now):  # somebody asked too early
        await expect(context, job.day, "results", asked_for=True)
    elif job.day and job.day <= days.day_of(job.now) and not job.raw and (reply.no_data or not reply.refused):
        await month_records.note_no_results(context, job.day, job.sent_at or job.now)
    needed_at = await _results_needed_at(context, job.day) if job.day else None
    return publication_polling.not_published(context, job, what, reply.reasons(), needed_at=needed_at)


async def _results_needed_at(context: Context, day: date) -> datetime:
    """Returns the last moment at which results leave time to send or mend the day's schedule."""
    return await gates.closing(context, day, "schedules") - _TIME_TO_SCHEDULE


async def _store_results(context: Context, results: Results, asked_at: datetime) -> None:
    """Stores results. New or changed ones are announced, and call for the evaluations."""
    day = results.day
    earlier = await load_publication(context, day, "results", Results)
    if not await store_publication(context, day, "results", results, asked_at):
        return
    for event in events.of_results(results, earlier):
        context.db.emit(context.participant_name, event)
    if await order_records.in_force(context, day):
        for document in EVALUATION_DOCUMENTS:
            await expect(context, day, document)

    # They may be preliminary, so they are asked for again while a schedule can still be mended.
    if await context.db.now() < await _results_needed_at(context, day):
        request, key = PublicationRequest(day=day), keys.key(context, day, "before schedules")
        progress = PublicationProgress(ahead_of_gate=_TIME_TO_SCHEDULE.total_seconds())
        await queueing.fetch(context, DOWNLOAD, request, key, after_gate="schedules", progress=progress)


async def _store_evaluation(
    context: Context, document: DocumentName, evaluation: Evaluation, asked_at: datetime
) -> None:
    """Stores an evaluation. A new or changed one is announced, and calls for the results, which are final by now."""
    day = evaluation.day
    is_new = not await has_publication(context, day, document)
    if not await store_publication(context, day, document, evaluation, asked_at):
        return
    for event in events.of_evaluation(document, evaluation):
        context.db.emit(context.participant_name, event)

    (other,) = (name for name in EVALUATION_DOCUMENTS if name != document)
    if is_new and await has_publication(context, day, other):
        return  # the first of the two has called for them
    await renew_results(context, day)


async def renew_results(context: Context, day: date) -> None:
    """Fetches a day's results afresh, if it has results or an order."""
    if await has_publication(context, day, "results") or await order_records.in_force(context, day):
        request, key = PublicationRequest(day=day), keys.key(context, day, "results")
        await queueing.fetch(context, DOWNLOAD, request, key, afresh=True, progress=PublicationProgress(asked_for=True))

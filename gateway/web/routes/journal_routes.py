"""Lists the journal, gives its messages, and has them read again."""

from uuid import UUID

from aiohttp import web
from pydantic import Field

from gateway.config.models import MARKET_DATA
from gateway.engine import job_commands
from gateway.store import audit, journal
from gateway.store.database import Session
from gateway.store.jobs.models import JobView
from gateway.web import media
from gateway.web.answers import Page, foreign_xml, split_page
from gateway.web.requests import NumberCursor, PageQuery, Query, Request, not_kept
from gateway.web.routes.job_routes import visible_job
from gateway.web.routing import ANY_KIND, Routes
from gateway.web.waiting import Waiting, answer_with

routes = Routes("Running")

_TEXT = "text/plain"


class MessageFilter(PageQuery):
    """Which of the journal's messages to list."""

    cursor: NumberCursor = None
    job: UUID | None = Field(default=None, description="Only the messages of this job.")
    kind: journal.Kind | None = None
    system: str | None = None


class MessagePage(Page[journal.JournalEntry]):
    """A page of the journal."""


@routes.get("/v1/messages", scope="read", statuses=[404])
async def list_messages(request: Request[MessageFilter]) -> MessagePage:
    """List the journal.

    Newest first.
    """
    query = request.query
    async with request.transaction() as db:
        entries = await journal.listing(
            db,
            request.reach,
            shared=request.reaches_all,
            among=(await visible_job(request, db, query.job)).messages if query.job else None,
            kind=query.kind,
            system=query.system,
            before=query.cursor,
            limit=query.limit + 1,
        )
    items, next_cursor = split_page(entries, query.limit, lambda entry: entry.number)
    return MessagePage(items=items, next=next_cursor)


@routes.get("/v1/messages/{id}/raw", scope="read", gives=[media.XML, _TEXT])
async def get_raw_message(request: Request[Query]) -> web.Response:
    """Get a message's bytes.

    A password, its digest and its signature value are masked. Calls for public prices come as plain text.
    """
    async with request.session() as db:
        message = await _visible_message(request, db)
    response = foreign_xml(message.content())
    if message.system == MARKET_DATA:
        response.content_type = _TEXT
    return response


@routes.post("/v1/messages/{id}/reread", scope="admin", job=ANY_KIND)
async def reread(request: Request[Waiting]) -> JobView:
    """Read a callback or an unreadable reply again."""
    async with request.transaction() as tx:
        message = await _visible_message(request, tx)
        job = await job_commands.reread(request.engine, tx, message)
        assert job is not None  # only scheduled jobs have a unique key
        subject = f"{message.kind} {message.id}"
        await audit.record(tx, request.token.name, "message.reread", message.participant, subject, job.id)
    return await answer_with(request, job, request.query.wait)


async def _visible_message(request: Request[Query], db: Session) -> journal.Message:
    message = await journal.get(db, request.id)
    if message and message.participant in request.reach:
        return message
    if message and message.participant is None and (message.kind != "callback" or request.reaches_all):
        return message
    raise not_kept(request, f"message {request.id}")

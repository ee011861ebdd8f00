"""Shows one job: what was asked, why it waits, its messages, and what a person may do to it."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from uuid import UUID

from aiohttp import web

from gateway.console import bids, words
from gateway.console.declaring import Pages, Values, asking
from gateway.console.forms import Form, Redirect
from gateway.console.links import here
from gateway.console.pages import messages
from gateway.console.tables import Cell, Column, Figures, Link, Prose, Table, Tag
from gateway.engine import job_commands
from gateway.isot.orders import operations as orders
from gateway.isot.orders import order_jobs
from gateway.isot.orders.models import Trade
from gateway.iszo.schedules import operations as schedules
from gateway.market.types import parse_instant, validated
from gateway.store import journal
from gateway.store.jobs.models import Job
from gateway.store.jobs.progress import ParentProgress
from gateway.store.journal import JournalEntry
from gateway.web import job_requests
from gateway.web.job_requests import JobWithRequest
from gateway.web.requests import Query, Request, not_found
from gateway.web.routes import job_routes, journal_routes

pages = Pages("Jobs")

_MOST_MESSAGES = 200


class WithMessage(Query):
    """Which of a job's messages to show."""

    message: UUID | None = None


@pages.get("jobs/{id}", template="job", under="jobs")
async def show_job(request: Request[WithMessage]) -> Values:
    """Shows a job, with one of its messages laid out."""
    async with request.session() as db:
        job = await job_routes.visible_job(request, db, request.id)
        no_retry = await job_commands.refusal(request.engine, db, job, "retry", "") if job.state == "failed" else None
    shown = await job_requests.with_request(request, job)
    history: list[list[Cell]] = [[parse_instant(line.at), words.state(line.state), line.note] for line in shown.history]
    return {
        "job": job,
        "shown": shown,
        "asked": await request.in_thread(_asked, job, request.engine.settings.counterparties),
        "commands": {command: _lacking_scope(request, job, command) for command in shown.commands},
        "no_retry": no_retry and str(no_retry),
        "has_calls": job.progress_as(ParentProgress).child_kind is not None,
        "history": Table("History", ["Time", "State", Prose("Note")], history),
        **await _messages(request, job, shown),
    }


def _lacking_scope(request: Request[Query], job: Job, command: job_commands.Command) -> str | None:
    """Returns the scope that the token would need for a command, or None if it has that."""
    if command == "cancel" and job_routes.may_decline(request, job):
        return None
    scope = {"approve": "approve", "resolve": "admin"}.get(command) or job_routes.scope_to_change(request, job)
    return None if scope in request.token.scopes else scope


def _asked(job: Job, counterparties: Mapping[str, str]) -> Values:
    """Lays out what was asked: an order's bids, a schedule's series, or the plain fields of any other request."""
    if job.kind == orders.UPLOAD.kind and job.key:
        asked = order_jobs.asked_for(orders.UPLOAD.typed(job))
        order = Trade.as_sent(order_jobs.day_of(job), order_jobs.side_of(job), asked).view()
        if asked.is_withdrawal:
            return {"text": "To leave no order in force on that side."}
        chart = bids.quantities(order.day, [order])
        return {
            "energy": asked.energy_mwh,
            "comment": asked.comment,
            "chart": chart,
            "table": bids.table("Bids", order),
        }
    if job.kind == schedules.OWN.kind and not job.raw:
        rows: list[list[Cell]] = [
            [words.party(one.counterparty, counterparties), one.side, sum(one.values, Decimal(0)) / 4, max(one.values)]
            for one in schedules.OWN.typed(job).payload.series
        ]
        columns: list[Column] = ["Counterparty", "We", Figures("MWh", 3), Figures("Peak MW", 3)]
        return {"table": Table("Series", columns, rows, empty="A schedule without any series.")}
    given = job.stored_payload.items() if isinstance(job.stored_payload, dict) else ()
    fields = {words.plain(name).capitalize(): value for name, value in given if isinstance(value, str | int)}
    return {"fields": fields}


async def _messages(request: Request[WithMessage], job: Job, shown: JobWithRequest) -> Values:
    listed = await journal_routes.list_messages(
        asking(request, journal_routes.MessageFilter(job=job.id, limit=_MOST_MESSAGES))
    )
    entries, named = listed.items[::-1], request.query.message
    visible = [entry.id for entry in entries]
    if named and named not in visible:
        raise not_found(f"message {named} of this job")
    chosen = next((id for id in (named, job.last_attempt, *reversed(visible)) if id in visible), None)
    async with request.session() as db:
        message = await journal.get(db, chosen) if chosen else None
    rows = [
        [Link(f"{entry.kind.capitalize()}: {entry.method}", f"{here(message=entry.id)}#xml"), entry.at, fate]
        for entry, fate in zip(entries, _fates(entries, shown.undelivered, job.open_request), strict=True)
    ]
    return {
        "messages": Table(
            "Messages", ["Message", "Time", "Outcome"], rows, current=visible.index(chosen) if chosen else None
        ),
        "has_older_messages": listed.next is not None,
        "message": message,
        "text": message and await request.in_thread(messages.readable, message),
    }


def _fates(entries: Sequence[JournalEntry], undelivered: Sequence[UUID], under_way: UUID | None) -> list[Cell]:
    """Says what became of each request. One is journalled before it is sent, so being listed proves nothing."""
    answered, never_there = {entry.reply_to for entry in entries}, set(undelivered)

    def fate(entry: JournalEntry) -> Cell:
        if entry.kind != "request":
            return f"HTTP {entry.status}" if entry.status else None
        if entry.id in never_there:
            return Tag("turned away" if entry.id in answered else "never left", "warn")
        if entry.id in answered:
            return "answered"
        return Tag("on its way", "open") if entry.id == under_way else Tag("no reply", "bad")

    return [fate(entry) for entry in entries]


@pages.file("jobs/{id}/request-file")
async def download_request(request: Request[Query]) -> web.Response:
    """Gives the file that a job was made of."""
    return await job_routes.get_request_file(request)


@pages.file("jobs/{id}/evidence")
async def download_evidence(request: Request[Query]) -> web.Response:
    """Gives a job's history and messages as a zip."""
    return await job_routes.export(request)


@pages.post("jobs/{id}/cancel")
async def cancel(request: Request[Query], form: Form) -> Redirect:
    """Cancels a job."""
    await job_routes.cancel(request)
    return Redirect.to(f"jobs/{request.id}")


@pages.post("jobs/{id}/retry")
async def retry(request: Request[Query], form: Form) -> Redirect:
    """Retries a job."""
    await job_routes.retry(request)
    return Redirect.to(f"jobs/{request.id}")


@pages.post("jobs/{id}/resolve")
async def resolve(request: Request[Query], form: Form) -> Redirect:
    """Settles a job in doubt by what a person has found."""
    request.require("admin")
    finding = {"arrived": {"yes": True, "no": False}.get(form["arrived"]), "note": form["note"]}
    await job_routes.resolve(request, validated(job_routes.Resolution, finding))
    return Redirect.to(f"jobs/{request.id}")

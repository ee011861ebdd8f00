"""The list of jobs, one job, and what a person may do to it."""

from typing import get_args
from uuid import UUID

from gateway.backoffice.job_names import KINDS, job_name
from gateway.backoffice.reason_words import leading
from gateway.console import words
from gateway.console.declaring import Pages, Values, asking
from gateway.console.forms import Form, Redirect
from gateway.console.links import link
from gateway.console.pages import messages
from gateway.console.tables import Cell, Link, Prose, Table
from gateway.market.types import validated
from gateway.store import journal
from gateway.store.jobs.models import GATEWAY, Job
from gateway.store.jobs.progress import ParentProgress
from gateway.store.jobs.states import State
from gateway.web import job_requests
from gateway.web.requests import Query, Request, not_found
from gateway.web.routes import job_routes, journal_routes

pages = Pages("Jobs")


class WithMessage(Query):
    """Which of a job's messages to show."""

    message: UUID | None = None


@pages.get("jobs", template="jobs", tab="Jobs")
async def list_jobs(request: Request[job_routes.JobFilter]) -> Values:
    """Shows a page of jobs, and the choices of its filters."""
    listed, next_cursor = await job_routes.page_of_jobs(request)
    whose = ["Participant"] if len(request.reach) > 1 else []

    def row(job: Job) -> list[Cell]:
        return [
            Link(job_name(job), link(f"jobs/{job.id}")),
            words.state(job.state),
            job.day,
            *([job.participant] if whose else []),
            job.created_at,
            job.submitted_by,
            None if job.state == "succeeded" else leading(job.reasons, 160),
        ]

    table = Table(
        "Jobs",
        ["Job", "State", "For day", *whose, "Submitted", "By", Prose("Reason")],
        [row(job) for job in listed],
        empty="No job fits.",
        next=next_cursor,
        whole=lambda download: job_routes.list_jobs(asking(download, request.query)),
    )
    states = {state: words.state(state).text.capitalize() for state in get_args(State)}
    return {"jobs": table, "states": states, "kinds": dict(sorted(KINDS.items(), key=lambda kind: kind[1]))}


def _action(job: Job) -> str | None:
    """Returns the action that fits a job's state. The command itself decides whether it can be done."""
    if job.participant is None:
        return None
    if job.system == GATEWAY and job.state == "running":
        return "cancel"
    return {"queued": "cancel", "failed": "retry", "in_doubt": "resolve"}.get(job.state)


@pages.get("jobs/{id}", template="job", under="jobs")
async def show_job(request: Request[WithMessage]) -> Values:
    """Gives a job with its messages, one of them laid out, and what the user may do to it."""
    async with request.session() as db:
        job = await job_routes.visible_job(request, db, request.id)
    listed = await journal_routes.list_messages(asking(request, journal_routes.MessageFilter(job=job.id)))
    visible, named = [entry.id for entry in listed.items], request.query.message
    if named and named not in visible:
        raise not_found(f"message {named} of this job")
    chosen = next((id for id in (named, job.last_attempt, *visible) if id in visible), None)
    async with request.session() as db:
        message = await journal.get(db, chosen) if chosen else None
    action = _action(job)
    scope = "admin" if action == "resolve" else job_routes.scope_to_change(request, job)
    return {
        "job": job,
        "asked": await job_requests.with_request(request, job),
        "has_calls": job.progress_as(ParentProgress).child_kind is not None,
        "action": action,
        "lacking": None if scope in request.token.scopes else scope,
        "listed": listed,
        "message": message,
        "text": message and await request.in_thread(messages.readable, message),
    }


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

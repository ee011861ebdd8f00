"""Lists what awaits approval, shows one order beside what is in force, and takes the approver's answer."""

from uuid import UUID

from gateway.backoffice.job_names import job_name
from gateway.backoffice.reason_words import leading
from gateway.console import differences
from gateway.console.declaring import Pages, Values, asking
from gateway.console.forms import Form, Redirect
from gateway.console.links import link
from gateway.console.tables import Cell, Link, Prose, Table
from gateway.engine import approvals
from gateway.isot import review
from gateway.market.errors import Forbidden, Invalid
from gateway.store.jobs.models import Job
from gateway.web.requests import NumberCursor, Query, Request
from gateway.web.routes import job_routes

pages = Pages("Trading", also_for="approve")


class Listed(Query):
    """Where the list goes on."""

    cursor: NumberCursor = None


@pages.get("approvals", template="approvals/list", tab="Approvals")
async def list_waiting(request: Request[Listed]) -> Values:
    """Lists the jobs that await approval, the nearest gate first. As in REST, that needs the scope `read`."""
    if "read" not in request.token.scopes:
        return {"waiting": None}
    wanted = job_routes.JobFilter(state="awaiting_approval", cursor=request.query.cursor, limit=1000)
    waiting, next_cursor = await job_routes.page_of_jobs(asking(request, wanted))
    waiting.sort(key=lambda job: (job.deadline is None, job.deadline or job.created_at))
    whose = ["Participant"] if len(request.reach) > 1 else []

    def row(job: Job) -> list[Cell]:
        name = Link(job_name(job), link(f"jobs/{job.id}/review"))
        participant = [job.participant] if whose else []
        return [name, job.day, *participant, job.deadline, job.submitted_by, leading(job.reasons, 600)]

    table = Table(
        "Awaiting approval",
        ["Order", "For day", *whose, "Gate", "Asked by", Prose("When it was asked")],
        [row(job) for job in waiting],
        empty="Nothing awaits approval.",
        next=next_cursor,
        whole=lambda download: job_routes.list_jobs(asking(download, wanted)),
    )
    return {"waiting": table}


@pages.post("approvals/open")
async def open_by_id(request: Request[Query], form: Form) -> Redirect:
    """Leads to the job that an alert has named."""
    try:
        return Redirect.to(f"jobs/{UUID(form['job'])}/review")
    except ValueError:
        raise Invalid.at("", "That is not a job's id. Copy all 36 characters of it from the alert.") from None


@pages.get("jobs/{id}/review", template="approvals/review", under="approvals")
async def show_review(request: Request[Query]) -> Values:
    """Shows an order. Only while it waits is it compared, since later it may itself be what is in force."""
    reviewed = await review.review_order(request)
    async with request.session() as db:
        job = await job_routes.visible_job(request, db, request.id)
    order, waits = reviewed.order, job.state == "awaiting_approval"
    assert order.side  # no job is made without one
    compared = reviewed.comparison if waits else None
    return {
        "job": job,
        "review": reviewed,
        "waits": waits,
        "shown": await request.in_thread(differences.of_order, order.day, order.side, order.as_order(), compared),
        "obstacle": _obstacle(request, job),
        "may_cancel": job_routes.may_decline(request, job)
        or job_routes.scope_to_change(request, job) in request.token.scopes,
    }


def _obstacle(request: Request[Query], job: Job) -> str | None:
    """Says why this token cannot approve a job that waits."""
    if job.too_late:
        return "Its gate has closed, so it can no longer be approved."
    try:
        approvals.refuse_own(job.submitted_by, request.token.name)
    except Forbidden:
        return "You submitted it, so you cannot approve it. That takes another token with the scope “approve”."
    if "approve" not in request.token.scopes:
        return "To approve it, sign in with a token that has the scope “approve”."
    return None


@pages.post("jobs/{id}/approve")
async def approve(request: Request[Query], form: Form) -> Redirect:
    """Approves a job."""
    request.require("approve")
    await job_routes.approve(request)
    return Redirect.to(f"jobs/{request.id}/review")


@pages.post("jobs/{id}/decline")
async def decline(request: Request[Query], form: Form) -> Redirect:
    """Cancels a job, which its approver and its submitter may. The handler checks the scope."""
    await job_routes.cancel(request)
    return Redirect.to(f"jobs/{request.id}/review")

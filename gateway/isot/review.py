"""Shows an approver an order or a standing order beside the one that it would replace."""

from pydantic import Field

from gateway.engine.operation import Context
from gateway.engine.standing import records as standing_records
from gateway.engine.standing import setting
from gateway.engine.standing.models import Calendar
from gateway.isot.orders import comparison, in_force, order_jobs, records
from gateway.isot.orders.comparison import Comparison
from gateway.isot.orders.models import OrderView, Trade
from gateway.isot.orders.operations import UPLOAD
from gateway.isot.orders.order_jobs import OrderJob
from gateway.isot.standing.subject import STANDING
from gateway.market.types import Model
from gateway.store.jobs.models import Job, JobView
from gateway.web.requests import Query, Request, not_found
from gateway.web.routes.job_routes import visible_job
from gateway.web.routing import Routes

routes = Routes("Trading")


class NamedCalendar(Calendar):
    """A standing order's name and days."""

    name: str


class Review(Model):
    """An order's job beside what is in force now."""

    job: JobView
    order: OrderView = Field(description="What the job asks for")
    standing: NamedCalendar | None = Field(
        default=None,
        description="If it sets a standing order. That is shown on a day of 24 hours, beside its last version",
    )
    comparison: Comparison
    foreign: bool = Field(default=False, description="The side was last changed past the gateway")
    uncertain: bool = Field(
        default=False, description="Another request without an answer may still change what is in force"
    )


@routes.get("/v1/jobs/{id}/review", scope=["read", "approve"])
async def review_order(request: Request[Query]) -> Review:
    """Compare an order's job with what is in force.

    It gives the totals of both, and the periods in which they differ. An approver looks at it before approving.
    """
    request.require("approve" if "approve" in request.token.scopes else "read")
    async with request.transaction() as tx:
        job = await visible_job(request, tx, request.id)
        if job.kind == UPLOAD.kind:
            return await _of_order(request.engine.context(tx, job), UPLOAD.typed(job))
        if job.kind == STANDING.approval_kind:
            return await _of_standing_order(request.engine.context(tx, job), job)
    raise not_found(f"order among the jobs with the id {job.id}")


async def _of_order(context: Context, job: OrderJob) -> Review:
    day, side, asked = order_jobs.day_of(job), order_jobs.side_of(job), order_jobs.asked_for(job)
    held = await records.held(context, day, side)
    others = [other for other in await order_jobs.on_same_side(context, job) if other.id != job.id]
    return Review(
        job=job.view(),
        order=Trade.as_sent(day, side, asked).view(),
        comparison=comparison.compare(day, asked, held.in_force),
        foreign=held.foreign_since is not None,
        uncertain=in_force.is_uncertain(others, held),
    )


async def _of_standing_order(context: Context, job: Job) -> Review:
    version = setting.version_in(STANDING, job)
    asked, before = version.terms, await standing_records.get(context, STANDING, version.name)
    return Review(
        job=job.view(),
        order=Trade.as_sent(asked.plain_day, asked.side, asked).view(),
        standing=NamedCalendar(name=version.name, first=asked.first, last=asked.last, on=asked.on),
        comparison=asked.compared_with(before.terms if before else None),
    )

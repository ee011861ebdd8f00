"""Looking up and listing points (ISOM 2.24, section 4.7)."""

from typing import Any

from gateway.engine.operation import Context, Draft, Plan
from gateway.isom.operations import OPERATORS, POINTS_SERVICE, SELLERS, IsomReply
from gateway.isom.paging import records as pages
from gateway.isom.paging.operations import PagedRead, ReplyPage, utilmd_pages
from gateway.isom.points.documents import read_point
from gateway.isom.points.models import PointFilter, Points
from gateway.isom.portfolio import listing, listing_records
from gateway.market.errors import Invalid
from gateway.market.reasons import reason
from gateway.soap import xml
from gateway.store.jobs.models import Job, Outcome

_MOST_SHOWN = 1000


def _filters(job: Job) -> list[dict[str, str]]:
    """What a listing of the whole portfolio asks for, one list after another. Empty for any other job."""
    whole = not job.raw and not any(job.stored_payload.values())
    return job.notes.get("filters", [{}]) if whole else []


class Get(PagedRead[PointFilter]):
    """Look up one point, or list those of a grid or balance group."""

    kind, service, method = "isom.points_get", POINTS_SERVICE, "Get"
    model, result, roles = PointFilter, Points, OPERATORS | SELLERS

    async def plan(self, context: Context, request: PointFilter) -> Plan[Any]:
        if request.changed_from and request.changed_to and request.changed_to < request.changed_from:
            raise Invalid.at("changed_to", "is before changed_from")
        filters = listing.filters(context.participant)
        if filters and request == PointFilter():
            return Plan(notes={"filters": filters})
        if not (request.point or request.grid or request.balance_group or {} in filters):
            advice = (
                "OKTE lists a supplier's points only by grid or balance group. Name those in the configuration's "
                "portfolio_grids or portfolio_balance_groups, or use PUT /v1/metering-points"
            )
            raise Invalid.at("point", f"or grid or balance_group is needed: {advice}")
        return Plan()

    def build(self, request: PointFilter, draft: Draft) -> dict[str, Any]:
        if filters := draft.notes.get("filters"):
            request = PointFilter.model_validate(filters[draft.notes.get("list", 0)])
        return super().build(request, draft)

    def items(self, reply: xml.Element) -> list[ReplyPage]:
        return utilmd_pages(reply, [read_point(group) for group in xml.children(reply, "UTILMD/IDE")])

    async def store(self, context: Context, job: Job, reply: IsomReply[ReplyPage]) -> Outcome:
        outcome = await super().store(context, job, reply)
        empty = outcome.notes.get("no_data") and job.notes.get("page", 1) == 1
        if _filters(job) and (outcome.state == "succeeded" or empty):
            return await self._after_list(context, job, outcome)
        return outcome

    async def _after_list(self, context: Context, job: Job, outcome: Outcome) -> Outcome:
        """Goes on to the next list. The portfolio changes only once all have come, so that no point seems to leave."""
        filters, index = _filters(job), job.notes.get("list", 0)
        kept = await listing_records.keep_list(context.db, job.id, index)
        await pages.drop(context.db, job.id)
        following = index + 1 if kept == index + 1 else 0  # a job that is retried has lost its lists
        if following < len(filters):
            return Outcome("queued", [], after=0, step="send", notes={"list": following, "page": 1, "tries": 0})
        count, shown, odd = await listing_records.summary(context.db, job.id, 0 if job.quiet else _MOST_SHOWN)
        if not count and outcome.state != "succeeded":
            return outcome
        await listing.take_listing(context, job, filters)
        reasons = (outcome.reasons or []) if outcome.state == "succeeded" else []
        if odd:
            reasons = [*reasons, reason("unreadable", f"{odd} of the points have fields that cannot be read.")]
        return Outcome("succeeded", reasons, {"count": count, "items": None if job.quiet else shown})

    async def ended(self, context: Context, job: Job) -> None:
        await super().ended(context, job)
        await listing_records.drop_lists(context.db, job.id)


GET = Get()

"""Looks up and lists points (ISOM 2.24, section 4.7)."""

from collections.abc import Sequence

from pydantic import Field
from typing_extensions import override

from gateway.engine.operation import Content, Context, Draft, Plan
from gateway.isom.operations import OPERATORS, POINTS_SERVICE, SELLERS, IsomReply, found_no_data
from gateway.isom.paging import records as pages
from gateway.isom.paging.operations import MOST_SHOWN, PagedRead, PagingProgress, ReplyPage, utilmd_pages
from gateway.isom.points.documents import read_point
from gateway.isom.points.models import ListFilter, PointFilter, PointRecord, Points
from gateway.isom.portfolio import listing, listing_records
from gateway.market.errors import Invalid
from gateway.market.reasons import reason
from gateway.soap import xml
from gateway.store.jobs.models import Job, Outcome


class ListingProgress(PagingProgress):
    """How far a listing of the whole portfolio has come. It asks for one list after another."""

    filters: list[ListFilter] = [ListFilter()]
    list_index: int = Field(default=0, alias="list")


ListingJob = Job[PointFilter, ListingProgress]


class GetPoints(PagedRead[PointFilter, PointRecord, ListingProgress]):
    """Look up one point, or list those of a grid or balance group."""

    kind, service, method = "isom.points_get", POINTS_SERVICE, "Get"
    model, progress, item, result = PointFilter, ListingProgress, PointRecord, Points
    roles = OPERATORS | SELLERS

    @override
    async def plan(self, context: Context, payload: PointFilter) -> Plan[ListingProgress]:
        if payload.changed_from and payload.changed_to and payload.changed_to < payload.changed_from:
            raise Invalid.at("changed_to", "is before changed_from")
        filters = listing.filters(context.participant)
        if filters and payload.selects_all:
            return Plan(progress=ListingProgress(filters=filters))
        if not (payload.point or payload.grid or payload.balance_group or ListFilter() in filters):
            advice = (
                "OKTE lists a supplier's points only by grid or balance group. Name those in the configuration's "
                "portfolio_grids or portfolio_balance_groups, or use PUT /v1/metering-points"
            )
            raise Invalid.at("point", f"or grid or balance_group is needed: {advice}")
        return Plan()

    @override
    def build(self, payload: PointFilter, draft: Draft[ListingProgress]) -> Content:
        if payload.selects_all:
            current = draft.progress.filters[draft.progress.list_index]
            payload = PointFilter(grid=current.grid, balance_group=current.balance_group)
        return super().build(payload, draft)

    @override
    def items(self, reply: xml.Element) -> list[ReplyPage[PointRecord]]:
        return utilmd_pages(reply, [read_point(group) for group in xml.children(reply, "UTILMD/IDE")])

    @override
    def result_of(self, count: int, shown: Sequence[PointRecord] | None) -> Points:
        return Points(count=count, items=None if shown is None else list(shown))

    @override
    async def store(self, context: Context, job: ListingJob, reply: IsomReply[ReplyPage[PointRecord]]) -> Outcome:
        outcome = await super().store(context, job, reply)
        if job.raw or not job.payload.selects_all:
            return outcome
        is_empty = found_no_data(outcome) and job.progress.page == 1
        if outcome.state == "succeeded" or is_empty:
            return await self._after_list(context, job, outcome)
        return outcome

    async def _after_list(self, context: Context, job: ListingJob, outcome: Outcome) -> Outcome:
        """Goes on to the next list. The portfolio changes only once all have come, so that no point seems to leave."""
        filters, index = job.progress.filters, job.progress.list_index
        kept = await listing_records.keep_list(context.db, job.id, index)
        await pages.drop(context.db, job.id)
        following = index + 1 if kept == index + 1 else 0  # a job that is retried has lost its lists
        if following < len(filters):
            progress = ListingProgress(list_index=following, page=1, tries=0)
            return Outcome("queued", [], after=0, step="send", progress=progress)

        summary = await listing_records.summary(context.db, job.id, 0 if job.quiet else MOST_SHOWN)
        if not summary.points and outcome.state != "succeeded":
            return outcome
        await listing.take_listing(context, job, filters)
        reasons = list(outcome.reasons or []) if outcome.state == "succeeded" else []
        if summary.unreadable:
            reasons.append(reason("unreadable", f"{summary.unreadable} of the points have fields that cannot be read."))
        return Outcome("succeeded", reasons, self.result_of(summary.points, None if job.quiet else summary.shown))

    @override
    async def ended(self, context: Context, job: ListingJob) -> None:
        await super().ended(context, job)
        await listing_records.drop_lists(context.db, job.id)


GET = GetPoints()

"""Looks up changes of balance group at OKTE."""

from collections.abc import Sequence
from operator import attrgetter

from typing_extensions import override

from gateway.engine.operation import Context
from gateway.isom.changes import documents, records, tracking
from gateway.isom.changes.models import Change, ChangeFilter, Changes
from gateway.isom.operations import POINTS_SERVICE, SELLERS
from gateway.isom.paging import records as pages
from gateway.isom.paging.operations import PagedRead, PagingProgress, ReplyPage, utilmd_pages
from gateway.soap import xml
from gateway.store.jobs.models import Job


class GetChanges(PagedRead[ChangeFilter, Change]):
    """Look up changes of balance group."""

    kind, service, method = "isom.balance_group_changes_get", POINTS_SERVICE, "GetBalanceGroupChange"
    model, item, result, roles = ChangeFilter, Change, Changes, SELLERS

    @override
    def items(self, reply: xml.Element) -> list[ReplyPage[Change]]:
        return utilmd_pages(reply, documents.read_all(reply))

    @override
    def result_of(self, count: int, shown: Sequence[Change] | None) -> Changes:
        return Changes(count=count, items=None if shown is None else list(shown))

    @override
    async def finish(
        self, context: Context, job: Job[ChangeFilter, PagingProgress], count: int, shown: Sequence[Change] | None
    ) -> Changes:
        changes = await pages.items(context.db, job.id, Change)
        for change in sorted(changes, key=attrgetter("id")):  # each takes a lock, so all jobs keep one order
            await tracking.learn(context, change, listed=True)
        return self.result_of(count, shown)

    @override
    async def ended(self, context: Context, job: Job[ChangeFilter, PagingProgress]) -> None:
        await super().ended(context, job)
        is_whole = not job.raw and job.payload.selects_all
        if is_whole and (job.state == "succeeded" or job.progress.no_data):
            await records.note_listing(context.db, context.participant_name, job.created_at.replace(microsecond=0))


GET = GetChanges()

"""Reads a list page by page. Each page is a step of the one job, which therefore goes on after a restart."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Generic, cast

from pydantic import BaseModel, Field
from typing_extensions import TypeVar, override

from gateway.engine.operation import Content, Context, Draft, Payload
from gateway.isom.edifact import fields, segments, utilmd
from gateway.isom.operations import IsomRead, IsomReply
from gateway.isom.paging import records
from gateway.isom.progress import IsomReadProgress
from gateway.market.errors import Unreadable
from gateway.market.reasons import Reason, reason
from gateway.market.types import Model
from gateway.soap import xml
from gateway.store.jobs.models import Job, Outcome

MOST_PAGES = 50_000
MOST_SHOWN = 1000  # items in a job's result
_MOST_STARTS = 3
_MOST_WARNINGS = 100


class PagingProgress(IsomReadProgress):
    """How far a job has come through its pages."""

    page: int = 1  # the one to ask for
    first_request: str = Field(default="", alias="first")  # its document number, which later requests name
    extent: tuple[int, int | None] | None = None  # the pages and items that were announced
    warnings: list[str] = Field(default=[], alias="doubts")  # about the pages so far
    starts: int = 1  # how often it has begun at the first page


Item = TypeVar("Item", bound=BaseModel)
PagingP = TypeVar("PagingP", bound=PagingProgress, default=PagingProgress)


@dataclass(frozen=True)
class ReplyPage(Generic[Item]):
    """The items of one reply, and where they stand in the whole list."""

    items: Sequence[Item]
    number: int | None = None
    of: int = 1
    total: int | None = None  # items on all pages
    warnings: Sequence[str] = ()


class PagePosition(Model):
    """Which page of how many a UTILMD is."""

    number: Annotated[int, utilmd.PAGE] | None = None
    of: Annotated[int, utilmd.PAGES] = 1


def utilmd_pages(reply: xml.Element, items: Sequence[Item]) -> list[ReplyPage[Item]]:
    """Returns the page that these items of a reply make up, or no page if the reply has no UTILMD."""
    if (document := xml.find(reply, "UTILMD")) is None:
        return []
    position = fields.read(PagePosition, document)
    return [ReplyPage(items, position.number, position.of)]


def items_of(reply: IsomReply[ReplyPage[Item]]) -> tuple[Item, ...]:
    """Returns the items on a reply's page."""
    return tuple(item for page in reply.items for item in page.items)


class PagedRead(IsomRead[Payload, ReplyPage[Item], PagingP], Generic[Payload, Item, PagingP]):
    """A read whose reply comes in pages. They are put aside until the last has come."""

    progress: type[PagingP] = cast(Any, PagingProgress)
    item: type[Item]

    @abstractmethod
    def result_of(self, count: int, shown: Sequence[Item] | None) -> BaseModel:
        """Returns a job's result. `shown` is the first items, or None for a job that nobody asked for."""

    async def finish(
        self, context: Context, job: Job[Payload, PagingP], count: int, shown: Sequence[Item] | None
    ) -> BaseModel:
        """Acts on all the pages in one transaction, and returns the job's result."""
        return self.result_of(count, shown)

    @override
    def build(self, payload: Payload, draft: Draft[PagingP]) -> Content:
        assert isinstance(payload, utilmd.Utilmd)
        if draft.progress.page == 1:
            return payload.document(draft)
        references = {utilmd.PAGE: str(draft.progress.page), utilmd.FIRST_REQUEST: draft.progress.first_request}
        return payload.document(draft, {at.segment: {at.element: text} for at, text in references.items()})

    @override
    async def store(self, context: Context, job: Job[Payload, PagingP], reply: IsomReply[ReplyPage[Item]]) -> Outcome:
        verdict = reply.aperak
        if verdict and verdict.verdict == "partial" and not verdict.later:  # some items may be missing
            reply = IsomReply(verdict.model_copy(update={"verdict": "rejected"}), [])
        outcome = await super().store(context, job, reply)
        if outcome.state in ("rejected", "failed") and job.progress.page > 1:
            # OKTE may have forgotten the first request.
            return await _start_again(context, job, f"OKTE refused page {job.progress.page}.", outcome.reasons or [])
        return outcome

    @override
    async def take(self, context: Context, job: Job[Payload, PagingP], items: Sequence[ReplyPage[Item]]) -> Outcome:
        page, asked = items[0], job.progress.page
        if job.raw:  # sent as it is: one page, shown and not stored
            return Outcome("succeeded", [], self.result_of(len(page.items), page.items))
        if page.number not in (None, asked) and page.of:
            raise Unreadable(f"it is page {page.number}, and page {asked} was asked for")
        if page.of > MOST_PAGES:
            raise Unreadable(f"it announces {page.of} pages, and a list may have {MOST_PAGES}")

        pages_before, items_before = await records.count(context.db, job.id)
        if pages_before != asked - 1 or (pages_before and job.progress.extent != (page.of, page.total)):
            return await _start_again(context, job, "The list changed between its pages.")
        await records.add(context.db, job.id, asked, page.items)
        earlier_warnings = job.progress.warnings if pages_before else []
        warnings = [*earlier_warnings, *page.warnings][:_MOST_WARNINGS]
        if asked < page.of:
            first_request = job.progress.first_request if pages_before else _last_request(context, job)
            progress = PagingProgress(
                page=asked + 1, first_request=first_request, extent=(page.of, page.total), warnings=warnings, tries=0
            )
            return Outcome("queued", [], after=0, step="send", progress=progress)

        count = items_before + len(page.items)
        if page.total not in (None, count):
            return await _start_again(context, job, f"The pages hold {count} items, and say {page.total}.")
        shown = None if job.quiet else await records.items(context.db, job.id, self.item, MOST_SHOWN)
        result = await self.finish(context, job, count, shown)
        return Outcome("succeeded", [reason("control_total", text) for text in warnings], result)

    @override
    async def ended(self, context: Context, job: Job[Payload, PagingP]) -> None:
        await records.drop(context.db, job.id)


def _last_request(context: Context, job: Job) -> str:
    """Returns the document number of the job's last request."""
    return segments.document_number(context.participant.eic, segments.reference_number(job.last_attempt or job.id))


async def _start_again(
    context: Context, job: Job[BaseModel, PagingProgress], cause: str, refusal: Sequence[Reason] = ()
) -> Outcome:
    """Drops the pages so far and begins at the first. Once that has happened too often, the job fails."""
    await records.drop(context.db, job.id)
    why = reason("incomplete", f"{cause} Nothing was stored.")
    if job.progress.starts < _MOST_STARTS:
        progress = PagingProgress(page=1, starts=job.progress.starts + 1)
        return Outcome("queued", [why], after=0, step="send", progress=progress)
    return Outcome("failed", [why, *refusal], progress=PagingProgress(page=1, starts=1))

"""One job asks for page after page, each a step of its own, so that it goes on after a restart."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Annotated, Any

from pydantic import BaseModel

from gateway.engine.operation import Context, Draft, Payload
from gateway.isom.edifact import fields, segments, utilmd
from gateway.isom.operations import IsomRead, IsomReply
from gateway.isom.paging import records
from gateway.market.errors import Unreadable
from gateway.market.reasons import reason
from gateway.market.types import Model
from gateway.soap import xml
from gateway.store.jobs.models import Job, Outcome

MOST_PAGES = 50_000
_MOST_STARTS = 3
_MOST_SHOWN = 1000


@dataclass(frozen=True)
class ReplyPage:
    items: Sequence[BaseModel]
    number: int | None = None
    of: int = 1
    total: int | None = None  # items on all pages
    warnings: Sequence[str] = field(default_factory=list)


class PagePosition(Model):
    number: Annotated[int, utilmd.PAGE] | None = None
    of: Annotated[int, utilmd.PAGES] = 1


def utilmd_pages(reply: xml.Element, items: Sequence[BaseModel]) -> list[ReplyPage]:
    if (document := xml.find(reply, "UTILMD")) is None:
        return []
    position = fields.read(PagePosition, document)
    return [ReplyPage(items, position.number, position.of)]


class PagedRead(IsomRead[Payload, ReplyPage]):
    async def finish(self, context: Context, job: Job) -> dict[str, Any]:
        """Acts on all the pages, in one transaction. Returns what it adds to the result."""
        return {}

    def shown(self, item: Any) -> Any:
        """Returns an item as the job's result shows it, from its model or its stored form."""
        return item

    def build(self, request: Payload, draft: Draft) -> dict[str, Any]:
        assert isinstance(request, utilmd.Utilmd)
        asked = {utilmd.PAGE: str(draft.notes.get("page", 1)), utilmd.FIRST_REQUEST: draft.notes.get("first", "")}
        later = draft.notes.get("page", 1) > 1
        return request.document(draft, {at.segment: {at.element: text} for at, text in asked.items() if later})

    async def store(self, context: Context, job: Job, reply: IsomReply[ReplyPage]) -> Outcome:
        verdict = reply.aperak
        if verdict and verdict.verdict == "partial" and not verdict.later:  # some items may be missing
            reply = IsomReply(verdict.model_copy(update={"verdict": "rejected"}), [])
        outcome = await super().store(context, job, reply)
        if (
            outcome.state in ("rejected", "failed") and job.notes.get("page", 1) > 1
        ):  # OKTE may have forgotten the first request
            return await self._start_again(context, job, f"OKTE refused page {job.notes['page']}.", outcome)
        return outcome

    async def take(self, context: Context, job: Job, items: Sequence[ReplyPage]) -> Outcome:
        page, asked = items[0], job.notes.get("page", 1)
        if job.raw:  # sent as it is: one page, shown and not stored
            return Outcome("succeeded", [], {"count": len(page.items), "items": list(map(self.shown, page.items))})
        if page.number not in (None, asked) and page.of:
            raise Unreadable(f"it is page {page.number}, and page {asked} was asked for")
        if page.of > MOST_PAGES:
            raise Unreadable(f"it announces {page.of} pages, and a list may have {MOST_PAGES}")
        pages, count = await records.count(context.db, job.id)
        if pages != asked - 1 or (pages and job.notes["extent"] != [page.of, page.total]):
            return await self._start_again(context, job, "The list changed between its pages.")
        await records.add(context.db, job.id, asked, page.items)
        count += len(page.items)
        doubts = [*(job.notes["doubts"] if pages else []), *page.warnings][:100]
        if asked < page.of:
            own = segments.document_number(
                context.participant.eic, segments.reference_number(job.last_attempt or job.id)
            )
            notes = {"page": asked + 1, "first": job.notes["first"] if pages else own, "extent": [page.of, page.total]}
            return Outcome("queued", [], after=0, step="send", notes=notes | {"tries": 0, "doubts": doubts})
        if page.total not in (None, count):
            return await self._start_again(context, job, f"The pages hold {count} items, and say {page.total}.")
        shown = None if job.quiet else list(map(self.shown, await records.items(context.db, job.id, _MOST_SHOWN)))
        result = {"count": count, "items": shown} | await self.finish(context, job)
        return Outcome("succeeded", [reason("control_total", text) for text in doubts], result)

    async def _start_again(self, context: Context, job: Job, cause: str, end: Outcome | None = None) -> Outcome:
        await records.drop(context.db, job.id)
        starts, why = job.notes.get("starts", 1), [reason("incomplete", f"{cause} Nothing was stored.")]
        if starts < _MOST_STARTS:
            return Outcome("queued", why, after=0, step="send", notes={"page": 1, "starts": starts + 1})
        end = end or Outcome("failed")
        return replace(end, reasons=why + (end.reasons or []), notes={"page": 1, "starts": 1}, state="failed")

    async def ended(self, context: Context, job: Job) -> None:
        await records.drop(context.db, job.id)

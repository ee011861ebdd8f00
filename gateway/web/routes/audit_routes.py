"""Lists and exports the audit trail."""

from uuid import UUID

from pydantic import Field

from gateway.store import audit
from gateway.store.audit import AuditEntry
from gateway.web import exports
from gateway.web.answers import Page, Table, split_page
from gateway.web.requests import DaysQuery, NumberCursor, PageQuery, Request
from gateway.web.routing import Routes

routes = Routes("Running")

_COLUMNS = ("at", "by", "action", "participant", "subject", "job_id")
_CHUNK = 5000


class AuditFilter(PageQuery, DaysQuery):
    """Which changes to list."""

    cursor: NumberCursor = None
    by: str | None = Field(default=None, description="Only the changes by this token or user.")
    action: audit.Action | None = None
    job: UUID | None = Field(default=None, description="Only the changes to this job.")


class AuditPage(Page[AuditEntry]):
    """A page of the audit trail."""


@routes.get("/v1/audit", scope="read", tables=True)
async def list_audit(request: Request[AuditFilter]) -> AuditPage | Table:
    """List who changed what.

    Newest first. `from` and `to` are the days on which the changes were made.
    """
    query = request.query
    start, end = query.bounds()
    selection = audit.Selection(
        participants=request.reach, start=start, end=end, by=query.by, action=query.action, job_id=query.job
    )
    if request.wants_table:
        return Table(_COLUMNS, _all_rows(request, selection))
    async with request.session() as db:
        entries = await audit.listing(db, selection, query.cursor, query.limit + 1)
    items, next_cursor = split_page(entries, query.limit, lambda entry: entry.number)
    return AuditPage(items=items, next=next_cursor)


async def _all_rows(request: Request[AuditFilter], selection: audit.Selection) -> exports.Chunks:
    before = request.query.cursor
    while True:
        async with request.session() as db:
            entries = await audit.listing(db, selection, before, _CHUNK)
        if not entries:
            return
        yield ([getattr(entry, name) for name in _COLUMNS] for entry in entries)
        before = entries[-1].number

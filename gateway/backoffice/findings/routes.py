"""Lists findings and the checks that could not be made, and takes acceptances."""

from collections.abc import Sequence
from datetime import date
from typing import Self

from pydantic import Field, model_validator

from gateway.backoffice.findings import records
from gateway.backoffice.findings.models import Acceptance, Finding, Kind, Overview, State, Unchecked
from gateway.config.models import Scope
from gateway.market.errors import Conflict
from gateway.market.types import AnyEic, Day, Model
from gateway.store import audit
from gateway.web import exports
from gateway.web.answers import Page, Table, split_page
from gateway.web.requests import PageQuery, Position, Query, Request, not_found
from gateway.web.routing import Routes

routes = Routes("Month")

# Whoever may send the data that a finding is about may accept it.
_SCOPES: dict[str, Scope] = {
    "meter": "metering",
    "invoice": "metering",
    "evaluation": "orders",
    "imbalance": "schedules",
}
_FINDING_COLUMNS = (
    *("id", "kind", "state", "from", "to", "point", "expected", "found", "unit", "eur", "text", "basis"),
    *("opened_at", "closed_at", "accepted_by", "note"),
)
_UNCHECKED_COLUMNS = ("kind", "from", "to", "point", "text")
_ROWS_PER_CHUNK = 500


class CheckFilter(Query):
    """Which days, kind and point are meant."""

    first: Day | None = Field(default=None, alias="from", description="Only what touches this day or a later one.")
    last: Day | None = Field(default=None, alias="to", description="Only what touches this day or an earlier one.")
    kind: Kind | None = Field(default=None, description="Only this kind.")
    point: AnyEic | None = Field(default=None, description="Only this metering point.")

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.first and self.last and self.last < self.first:
            raise ValueError("to is before from")
        return self


class UncheckedQuery(CheckFilter, PageQuery):
    """Which checks to list."""

    cursor: Position = Field(default=0, description="The `next` of the page before.")


class FindingQuery(UncheckedQuery):
    """Which findings to list."""

    state: State | None = Field(default=None, description="Only those in this state.")


class Findings(Page[Finding]):
    """A page of findings."""


class UncheckedPage(Page[Unchecked]):
    """A page of checks that could not be made."""


def scope_to_accept(finding: Finding) -> Scope:
    """Returns the scope that accepting a finding needs."""
    return _SCOPES[finding.kind.partition(".")[0]]


def _selection(request: Request[CheckFilter]) -> records.Selection:
    query = request.query
    first, last = query.first or date.min, query.last or date.max
    return records.Selection(request.participant, first, last, query.kind, query.point)


def _rows(items: Sequence[Model], columns: Sequence[str]) -> exports.Rows:
    return ([shown[name] for name in columns] for shown in (item.model_dump() for item in items))


@routes.get("/v1/findings", scope="read", tables=True)
async def list_findings(request: Request[FindingQuery]) -> Findings | Table:
    """List what does not add up.

    An empty list does not prove that all is well: `GET /v1/findings/overview` says what was not checked.
    """
    query, selection = request.query, _selection(request)

    async def read(after: int, limit: int) -> list[Finding]:
        async with request.session() as db:
            return await records.listing(db, selection, query.state and [query.state], after=after, limit=limit)

    async def chunks() -> exports.Chunks:
        after = query.cursor
        while findings := await read(after, _ROWS_PER_CHUNK):
            yield _rows(findings, _FINDING_COLUMNS)
            after = findings[-1].number

    if request.wants_table:
        return Table(_FINDING_COLUMNS, chunks())
    items, next_cursor = split_page(await read(query.cursor, query.limit + 1), query.limit, lambda item: item.number)
    return Findings(items=items, next=next_cursor)


@routes.get("/v1/findings/overview", scope="read")
async def get_findings_overview(request: Request[CheckFilter]) -> Overview:
    """Say how many findings are open, and what is not checked."""
    async with request.session() as db:
        return await records.overview(db, _selection(request))


@routes.get("/v1/findings/unchecked", scope="read", tables=True)
async def list_unchecked(request: Request[UncheckedQuery]) -> UncheckedPage | Table:
    """List the checks that could not be made.

    Each is made by itself once the data that it lacks has come.
    """
    query, selection = request.query, _selection(request)

    async def read(after: int, limit: int) -> list[records.NumberedUnchecked]:
        async with request.session() as db:
            return await records.unchecked(db, selection, after=after, limit=limit)

    async def chunks() -> exports.Chunks:
        after = query.cursor
        while stored := await read(after, _ROWS_PER_CHUNK):
            yield _rows([row.unchecked for row in stored], _UNCHECKED_COLUMNS)
            after = stored[-1].number

    if request.wants_table:
        return Table(_UNCHECKED_COLUMNS, chunks())
    rows, next_cursor = split_page(await read(query.cursor, query.limit + 1), query.limit, lambda row: row.number)
    return UncheckedPage(items=[row.unchecked for row in rows], next=next_cursor)


@routes.post("/v1/findings/{id}/accept", scope=["metering", "orders", "schedules"], statuses=[409])
async def accept_finding(request: Request[Query], acceptance: Acceptance) -> Finding:
    """Accept a finding, with a note.

    It opens again if its figures change. A finding about a meter or an invoice needs the scope `metering`, one about
    an evaluation needs `orders`, and one about imbalance needs `schedules`.
    """
    async with request.transaction() as tx:
        if not (held := await records.lock(tx, request.reach, request.id)):
            raise not_found("such finding")
        participant, finding = held
        request.require(scope_to_accept(finding))
        if finding.state == "gone":
            raise Conflict("finding_gone", "The finding is gone: its figures add up now.")
        if (finding.accepted_by, finding.note) == (request.token.name, acceptance.note):
            return finding
        subject = f"{finding.kind} of {finding.point or participant} from {finding.first} ({finding.id})"
        await audit.record(tx, request.token.name, "finding.accept", participant, f"{subject}: {acceptance.note}")
        return await records.accept(tx, finding.id, request.token.name, acceptance.note)

"""A request with its token and parameters, as a route's handler gets it."""

import asyncio
from collections.abc import Callable, Sequence
from contextlib import AbstractAsyncContextManager, AbstractContextManager, ExitStack
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Annotated, Any, Generic, TypeVar
from uuid import UUID

from aiohttp import web
from pydantic import Field

from gateway.config import Token
from gateway.config.models import Scope
from gateway.engine.core import Engine
from gateway.engine.operation import AnyOperation, Context
from gateway.market import days, jsontext
from gateway.market.errors import Conflict, Invalid
from gateway.market.types import Day, Model, parse_day
from gateway.soap import xml
from gateway.spreadsheets import parquet, tables
from gateway.store.database import Session
from gateway.web import bodies, media, request_limits
from gateway.web.answers import Records, Table
from gateway.web.headers import Header
from gateway.web.problems import Problem

MAX_JSON = 16 * 2**20
_BEFORE_FIRST_SIGN = b" \t\r\n\0\xef\xbb\xbf\xfe\xff"  # blanks and byte order marks, also in UTF-16
_SLOW_TO_PARSE = 2**16  # bytes of JSON

Position = Annotated[int, Field(ge=0, lt=2**63)]
_CURSOR = Field(description="The `next` of the page before.")
NumberCursor = Annotated[Position | None, _CURSOR]
TextCursor = Annotated[str | None, _CURSOR]


class Query(Model):
    """The parameters of a route. Any other is refused: a misspelt dry_run must not send an order."""

    participant: str | None = Field(
        default=None, description="Needed where the token reaches more than one, except on lists that cover them all."
    )


class PageQuery(Query):
    """The parameters of a list. Each adds its own `cursor`."""

    limit: int = Field(default=100, ge=1, le=1000, description="The most items on a page.")


class DaysQuery(Query):
    """The parameters that limit a list to what happened on some days."""

    first: Day | None = Field(default=None, alias="from", description="The first day.")
    last: Day | None = Field(default=None, alias="to", description="The last day, which is included.")

    def bounds(self) -> tuple[datetime | None, datetime | None]:
        """Returns the start of the first day and the end of the last. Raises Invalid if they are in the wrong order."""
        if self.first and self.last and self.last < self.first:
            raise Invalid.at("?to", "is before `from`")
        return days.bounds(self.first)[0] if self.first else None, days.bounds(self.last)[1] if self.last else None


class Refreshable(Query):
    """The parameters of a GET that can ask OKTE first."""

    refresh: bool = Field(default=False, description="Ask OKTE first.")


Q = TypeVar("Q", bound=Query, covariant=True)
T = TypeVar("T")


@dataclass
class AnswerHead:
    """The status and the headers that go with the model that a handler returns."""

    status: int = 200
    headers: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Request(Generic[Q]):
    """A request whose token is known, and whose parameters are checked."""

    engine: Engine
    http: web.Request
    token: Token
    query: Q
    gives: Sequence[str] = ()  # none where the console calls a handler for its data
    held: ExitStack = field(default_factory=ExitStack)  # until the request is answered
    answer_head: AnswerHead = field(default_factory=AnswerHead)

    def require(self, scope: Scope) -> None:
        """Refuses a token that lacks the scope."""
        if scope not in self.token.scopes:
            raise Problem(403, "scope_missing", f"This needs the scope {scope!r}, which the token does not have.")

    def check_offered(self, operation: AnyOperation) -> None:
        """Refuses an operation that the participant has no role for, or whose system is off."""
        if not self.engine.settings.participants[self.participant].has_one_of(operation.roles):
            roles = " or ".join(sorted(operation.roles or ()))
            detail = f"{operation.kind} needs the role {roles}, which {self.participant} lacks."
            raise Problem(403, "role_missing", detail)
        self.check_configured(operation.system)

    def check_configured(self, system: str) -> None:
        """Refuses a system that the configuration does not have."""
        if system not in self.engine.connections.endpoints:
            raise Conflict("system_off", f"The configuration has no [systems.{system}].")

    @property
    def reach(self) -> list[str]:
        """The participants that the token reaches, or the one of them that was named."""
        reached = self.token.participants
        names = list(self.engine.settings.participants) if reached is None else reached
        if self.query.participant is None:
            return names
        if self.query.participant not in names:
            raise Problem(403, "participant_forbidden", f"The token reaches only: {', '.join(names)}.")
        return [self.query.participant]

    @property
    def reaches_all(self) -> bool:
        """Whether the request covers every participant."""
        return set(self.reach) == set(self.engine.settings.participants)

    @property
    def participant(self) -> str:
        """The one participant that the request is for. Raises Invalid if that is not clear."""
        if len(self.reach) != 1:
            raise Invalid.at("?participant", f"is needed, as the token reaches several: {', '.join(self.reach)}")
        return self.reach[0]

    def context(self, db: Session, system: str) -> Context:
        """Returns the participant's context at one system."""
        return Context(db, self.engine.settings, self.participant, system)

    def session(self) -> AbstractAsyncContextManager[Session]:
        """Takes a connection, for reading."""
        return self.engine.lanes["normal"].database.session()

    def transaction(self) -> AbstractAsyncContextManager[Session]:
        """Takes a connection, and commits when the block ends."""
        return self.engine.lanes["normal"].database.transaction()

    @property
    def day(self) -> date:
        """The path's `day`."""
        try:
            return parse_day(self.http.match_info["day"])
        except ValueError as error:
            raise Invalid.at("?day", str(error)) from None

    @property
    def id(self) -> UUID:
        """The path's `id`."""
        try:
            return UUID(self.http.match_info["id"])
        except ValueError:
            raise not_found("such id") from None

    def one_of(self, limit: request_limits.Limit) -> AbstractContextManager[None]:
        """Takes one of the token's places under a limit, or refuses with a 429."""
        return self.http.app[request_limits.PLACES].one_of(limit, self.token.name)

    async def body(self, most: int = xml.MAX_BYTES) -> bytes:
        """Reads the body, which can be done once."""
        body = bodies.Body(self.http, most)
        if len(await body.beginning(xml.LARGE + 1)) > xml.LARGE:
            self.held.enter_context(self.one_of(request_limits.LARGE_BODIES))
        return await body.whole()

    def sent_xml(self, body: bytes) -> bool:
        """Whether the body is XML: by its type, or by its first sign if it came as a file of any type."""
        if self.http.content_type == media.BINARY:
            return body.lstrip(_BEFORE_FIRST_SIGN).startswith(b"<")
        return self.http.content_type.endswith("xml")

    async def json(self) -> Any:
        """Reads the body as JSON."""
        return await self.parsed(await self.body(MAX_JSON))

    async def parsed(self, body: bytes, most_values: int = jsontext.MOST_VALUES) -> Any:
        """Parses JSON, in a thread if it is large. Raises Invalid."""
        try:
            if len(body) < _SLOW_TO_PARSE:
                return jsontext.loads(body)
            # In no lane's threads: it may be a schedule, which must not wait behind a report.
            return await asyncio.to_thread(jsontext.loads, body, most_values)
        except ValueError as error:
            raise Invalid.at("", f"The body is not valid JSON: {error}") from None

    @property
    def media_type(self) -> str:
        """What the answer is to be, of the types that the route gives."""
        return media.choose(self.http, self.gives) if self.gives else media.JSON

    def accepts(self, media_type: str) -> bool:
        """Whether the answer is to have this media type."""
        return self.media_type == media_type

    @property
    def wants_table(self) -> bool:
        """Whether the answer is to be CSV, XLSX or Parquet."""
        return self.media_type in (media.CSV, tables.XLSX, parquet.MEDIA_TYPE)

    def set_header(self, header: Header, value: str) -> None:
        """Sets a header of the answer, unless that is an error."""
        self.answer_head.headers[header.name] = value

    async def in_thread(self, work: Callable[..., T], *arguments: Any) -> T:
        """Runs work off the loop that orders share, such as making a large answer's model."""
        return await self.engine.lanes["normal"].in_thread(work, *arguments)

    async def table_of(self, make: Callable[[], Records]) -> Table:
        """Makes a table of the records that `make` returns in a thread. Their names are its header."""
        header, *rows = await self.in_thread(lambda: tables.of_records(make()))
        return Table.of_rows(header, rows)


def unknown_cursor() -> Invalid:
    """Returns the refusal of a cursor that cannot be read."""
    return Invalid.at("?cursor", "is not one that this route gave out")


def not_found(what: str) -> Problem:
    """Returns the 404 that says "There is no" `what`."""
    return Problem(404, "not_found", f"There is no {what}.")


def not_kept(request: Request[Query], what: str) -> Problem:
    """Returns the 404 for something that retention may have removed."""
    return not_found(f"{what}, or retention has removed it" if request.engine.settings.retention else what)

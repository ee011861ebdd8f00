"""Declares routes. One declaration both serves a route and describes it:

    routes = Routes("Trading")

    @routes.get("/v1/results/{day}", scope="read", tables=True)
    async def get_results(request: Request[Refreshable]) -> Results:
        '''Get the auction's results.

        The first paragraph is the summary, and the rest is the description.
        '''

The request's type names the parameters. A second argument, if there is one, is the JSON body as its model. The return
type names the answer's model, alone or beside `Table`, an aiohttp response, or None for a 204.
"""

import inspect
from collections.abc import Awaitable, Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from types import UnionType
from typing import Any, NamedTuple, TypedDict, TypeVar, Union, Unpack, get_args, get_origin, get_type_hints

from pydantic import BaseModel

from gateway.config.models import Scope
from gateway.engine.operation import AnyOperation
from gateway.web import media
from gateway.web.answers import Table, Tabular
from gateway.web.headers import Header
from gateway.web.requests import Query

ANY_KIND: Sequence[str] = ()  # for `job`

Handler = TypeVar("Handler", bound=Callable[..., Awaitable[object]])


class Options(TypedDict, total=False):
    """What a handler's signature cannot say."""

    tables: bool  # it also gives CSV and XLSX: the handler returns a `Table`, or a model that is `Tabular`
    large: bool  # its JSON is written in a thread, off the loop that orders share
    written_as: type[BaseModel]  # the model of JSON that the handler writes by itself, and returns as a response
    gives: Sequence[str]  # other media types, for which the handler returns a response
    body: type[BaseModel]  # the model of a JSON body that the handler reads by itself, or hands to intake
    takes: Sequence[str]  # other media types of the body
    job: AnyOperation | Sequence[str]  # it makes a job: of this operation, or of one of these kinds
    headers: Sequence[Header]  # that it reads. Every write has Idempotency-Key
    answer_headers: Sequence[Header]  # that it sets. Every job has Location
    statuses: Sequence[int]  # besides those that follow from the path, the parameters and the body
    path_types: Mapping[str, object]  # of the path's parameters, other than `day`, `id` and `{choices:a|b}`


@dataclass(frozen=True, kw_only=True)
class Route:
    """A route, with all that is needed to serve and to describe it. `Options` explains the later fields."""

    method: str
    path: str
    tag: str
    handler: Callable[..., Awaitable[object]]
    scope: Scope | None  # None where the handler asks for one of `scopes`, by what is addressed
    scopes: Sequence[Scope]
    summary: str
    description: str
    query: type[Query]
    answer: type[BaseModel] | None
    parses_body: bool  # the handler takes the body as its second argument

    tables: bool = False
    large: bool = False
    written_as: type[BaseModel] | None = None
    gives: Sequence[str] = ()
    body: type[BaseModel] | None = None
    takes: Sequence[str] = ()
    job: AnyOperation | Sequence[str] | None = None
    headers: Sequence[Header] = ()
    answer_headers: Sequence[Header] = ()
    statuses: Sequence[int] = ()
    path_types: Mapping[str, object] = field(default_factory=dict)

    @property
    def media_types(self) -> list[str]:
        """All that it gives, the usual one first. An Accept that allows none of them is a 406."""
        given = [*([media.JSON] if self.answer else []), *(media.SHEETS if self.tables else ()), *self.gives]
        is_document = given and given[0] not in (media.JSON, media.BINARY) and not given[0].startswith("text/")
        return [*given, media.BINARY] if is_document else given


class OpenRoute(NamedTuple):
    """A GET that needs no token."""

    path: str
    summary: str
    answer: type[BaseModel]
    statuses: Sequence[int] = ()


class Routes:
    """The routes of one module. `scope` is the one that a token needs, or several of which the handler asks for one."""

    def __init__(self, tag: str) -> None:
        self._tag = tag
        self._routes: list[Route] = []

    def __iter__(self) -> Iterator[Route]:
        return iter(self._routes)

    def get(self, path: str, *, scope: Scope | list[Scope], **options: Unpack[Options]) -> Callable[[Handler], Handler]:
        """Declares a GET."""
        return self._declare("GET", path, scope, options)

    def put(self, path: str, *, scope: Scope | list[Scope], **options: Unpack[Options]) -> Callable[[Handler], Handler]:
        """Declares a PUT."""
        return self._declare("PUT", path, scope, options)

    def post(
        self, path: str, *, scope: Scope | list[Scope], **options: Unpack[Options]
    ) -> Callable[[Handler], Handler]:
        """Declares a POST."""
        return self._declare("POST", path, scope, options)

    def delete(
        self, path: str, *, scope: Scope | list[Scope], **options: Unpack[Options]
    ) -> Callable[[Handler], Handler]:
        """Declares a DELETE."""
        return self._declare("DELETE", path, scope, options)

    def _declare(
        self, method: str, path: str, scope: Scope | list[Scope], options: Options
    ) -> Callable[[Handler], Handler]:
        def add(handler: Handler) -> Handler:
            types = get_type_hints(handler)
            returned = _alternatives(types.pop("return"))
            request, *body = types.values()
            answer = next((kind for kind in returned if issubclass(kind, BaseModel)), options.get("written_as"))
            summary, _, description = (inspect.getdoc(handler) or "").partition("\n\n")
            if not summary:
                raise TypeError(f"{handler.__name__} needs a docstring, which describes {method} {path}.")
            if options.get("tables") and Table not in returned and not (answer and issubclass(answer, Tabular)):
                raise TypeError(f"{handler.__name__} must return a Table, or a model with `table_records`.")
            if body:
                options["body"] = body[0]
            route = Route(
                method=method,
                path=path,
                tag=self._tag,
                handler=handler,
                scope=None if isinstance(scope, list) else scope,
                scopes=scope if isinstance(scope, list) else [scope],
                summary=summary.replace("\n", " ").removesuffix("."),
                description=description,
                query=get_args(request)[0],
                answer=answer,
                parses_body=bool(body),
                **options,
            )
            self._routes.append(route)
            return handler

        return add


def _alternatives(annotation: Any) -> tuple[Any, ...]:
    return get_args(annotation) if get_origin(annotation) in (Union, UnionType) else (annotation,)

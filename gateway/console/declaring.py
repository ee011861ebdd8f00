"""Declares the console's pages and forms, and lets them call the API's handlers.

    pages = Pages("Trading")

    @pages.get("orders", template="orders", tab="Orders")
    async def show_orders(request: Request[OnDay]) -> Values: ...

    @pages.post("jobs/{id}/cancel")
    async def cancel(request: Request[Query], form: Form) -> Redirect: ...

The request's type names the parameters. Any other parameter in the address is passed over.
"""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime
from typing import Annotated, Any, Literal, TypeVar, get_args, get_type_hints

from aiohttp import web
from pydantic import BeforeValidator

from gateway.config.models import Scope
from gateway.console.forms import Form, Redirect
from gateway.console.links import path_of
from gateway.market import days
from gateway.market.types import Day, parse_day
from gateway.web.problems import Problem
from gateway.web.requests import Query, Request

Q = TypeVar("Q", bound=Query)
T = TypeVar("T")
Values = dict[str, Any]  # a template's variables
Section = Literal["Overview", "Trading", "Metering", "Month", "REMIT", "Jobs"]


@dataclass(frozen=True)
class Shown:
    """A page that answers a form, such as a preview. It does not refresh itself, and its tables have no downloads."""

    template: str
    values: Values
    status: int = 200


PageHandler = TypeVar("PageHandler", bound=Callable[[Request[Any]], Awaitable[Values | web.Response]])
FormHandler = TypeVar("FormHandler", bound=Callable[[Request[Any], Form], Awaitable[Redirect | Shown]])


@dataclass(frozen=True, kw_only=True)
class Page:
    """A page. `Pages.get` explains the fields."""

    name: str
    section: Section
    template: str
    tab: str | None
    under: str
    refresh: int
    scopes: frozenset[Scope]
    query: type[Query]
    handler: Callable[[Request[Any]], Awaitable[Values | web.Response]]

    @property
    def path(self) -> str:
        """Where the gateway serves it."""
        return path_of(self.name)


@dataclass(frozen=True, kw_only=True)
class FormTarget:
    """Where a form is posted. `Pages.post` explains the fields."""

    name: str
    under: str | None
    large: bool
    scopes: frozenset[Scope]
    query: type[Query]
    handler: Callable[[Request[Any], Form], Awaitable[Redirect | Shown]]


class Pages:
    """The pages and forms of one module, in a section of the navigation. They need the scope `read`, or `also_for`."""

    def __init__(self, section: Section, *, also_for: Scope = "read") -> None:
        self._section, self._scopes = section, frozenset[Scope](("read", also_for))
        self.shown: list[Page] = []
        self.targets: list[FormTarget] = []

    def get(
        self, name: str, *, template: str, tab: str | None = None, under: str | None = None, refresh: int = 5
    ) -> Callable[[PageHandler], PageHandler]:
        """Declares a page, which `link(name)` leads to.

        It has a `tab` in the navigation, or stands `under` the page with that name. It loads itself again every
        `refresh` seconds, and never if that is 0.
        """

        def add(handler: PageHandler) -> PageHandler:
            page = Page(
                name=name,
                section=self._section,
                template=template,
                tab=tab,
                under=under or name,
                refresh=refresh,
                scopes=self._scopes,
                query=_query_of(handler),
                handler=handler,
            )
            self.shown.append(page)
            return handler

        return add

    def file(self, name: str) -> Callable[[PageHandler], PageHandler]:
        """Declares a download that is no table. Its handler returns the response."""
        return self.get(name, template="", refresh=0)

    def post(self, name: str, *, under: str | None = None, large: bool = False) -> Callable[[FormHandler], FormHandler]:
        """Declares a form's target. A `large` one takes files. The handler must require the scope that it needs."""

        def add(handler: FormHandler) -> FormHandler:
            target = FormTarget(
                name=name, under=under, large=large, scopes=self._scopes, query=_query_of(handler), handler=handler
            )
            self.targets.append(target)
            return handler

        return add


def _query_of(handler: Callable[..., object]) -> type[Query]:
    query: type[Query] = get_args(get_type_hints(handler)["request"])[0]
    return query


def _first_day(month: object) -> date:
    try:
        return parse_day(f"{month}-01")
    except ValueError:
        raise ValueError("must be a month of this century, as YYYY-MM") from None


class OnDay(Query):
    """The parameters of a page about one day."""

    day: Day | None = None


class InMonth(Query):
    """The parameters of a page about one month, which is held as its first day."""

    month: Annotated[date, BeforeValidator(_first_day)] | None = None


def asking(request: Request[Query], query: Q, **path: object) -> Request[Q]:
    """Returns the caller's request as a handler of the API takes it, for the same participant unless one is named.

    `path` gives the parameters that the handler reads from its path, such as `day`. They stay set.
    """
    request.http.match_info.update({name: str(value) for name, value in path.items()})
    query = query.model_copy(update={"participant": query.participant or request.query.participant})
    return Request(request.engine, request.http, request.token, query, request.gives, request.held, request.answer_head)


async def unless_absent(answer: Awaitable[T]) -> T | Problem:
    """Returns a handler's answer, or its 404, whose text says why there is none."""
    try:
        return await answer
    except Problem as problem:
        if problem.status != 404:
            raise
        return problem


def of_one(request: Request[Q]) -> Request[Q]:
    """Narrows a request to one participant: the first, unless one is named."""
    return replace(request, query=request.query.model_copy(update={"participant": request.reach[0]}))


def today() -> date:
    """Returns the present trading day."""
    return days.day_of(datetime.now(UTC))


def day_of(request: Request[OnDay], *, days_ahead: int) -> date:
    """Returns the day that was asked for, or else the page's usual one."""
    return request.query.day or today() + days_ahead * days.ONE_DAY


def month_of(request: Request[InMonth]) -> date:
    """Returns the first day of the month that was asked for, or else of the last month."""
    return request.query.month or (today().replace(day=1) - days.ONE_DAY).replace(day=1)

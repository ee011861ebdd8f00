"""What the pages have in common."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime
from typing import Any, TypeVar

from gateway.market import days
from gateway.market.types import Day
from gateway.web.requests import Query, Request

Q = TypeVar("Q", bound=Query)
Values = dict[str, Any]  # a template's variables


@dataclass(frozen=True)
class ConsolePage:
    """A page of the console: its path, its template, and what fills that."""

    path: str
    template: str
    values: Callable[[Request[Any]], Awaitable[Values]]
    query: type[Query] = Query


class OnDay(Query):
    """The parameters of a page about one day."""

    day: Day | None = None


def asking(call: Request[Query], query: Q) -> Request[Q]:
    """Returns the same caller's request with other parameters, for a handler of the API."""
    return Request(call.engine, call.http, call.token, query)


def of_one(call: Request[Q]) -> Request[Q]:
    """Narrows a request to one participant: the first, unless one is named."""
    return replace(call, query=call.query.model_copy(update={"participant": call.reach[0]}))


def day_of(call: Request[OnDay], *, days_ahead: int) -> date:
    """Returns the day that was asked for, or else the page's usual one."""
    return call.query.day or days.day_of(datetime.now(UTC)) + days_ahead * days.ONE_DAY

"""What the pages have in common."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime
from typing import Any, TypeVar

from gateway.market import days
from gateway.market.types import Day
from gateway.web.requests import Query, Request

Q = TypeVar("Q", bound=Query)


@dataclass(frozen=True)
class Page:
    path: str
    template: str
    values: Callable[[Request[Any]], Awaitable[dict[str, Any]]]
    query: type[Query] = Query


class OnDay(Query):
    day: Day | None = None


def asking(call: Request[Query], query: Q) -> Request[Q]:
    """The same caller's question to a REST handler."""
    return Request(call.engine, call.http, call.token, query)


def of_one(call: Request[Q]) -> Request[Q]:
    """For a page about one participant: the first, unless one is named."""
    return replace(call, query=call.query.model_copy(update={"participant": call.reach[0]}))


def day_of(call: Request[OnDay], *, days_ahead: int) -> date:
    return call.query.day or days.day_of(datetime.now(UTC)) + days_ahead * days.ONE_DAY

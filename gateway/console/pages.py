"""What the pages have in common."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime
from typing import Any, TypeVar

from gateway.market import days
from gateway.market.types import Day
from gateway.web.calls import Call, Query

Q = TypeVar("Q", bound=Query)


@dataclass(frozen=True)
class Page:
    path: str
    template: str
    values: Callable[[Call[Any]], Awaitable[dict[str, Any]]]
    query: type[Query] = Query


class OnDay(Query):
    day: Day | None = None


def asking(call: Call[Query], query: Q) -> Call[Q]:
    """The same caller's question to a REST handler."""
    return Call(call.engine, call.request, call.token, query)


def of_one(call: Call[Q]) -> Call[Q]:
    """For a page about one participant: the first, unless one is named."""
    return replace(call, query=call.query.model_copy(update={"participant": call.reach[0]}))


def day_of(call: Call[OnDay], *, days_ahead: int) -> date:
    return call.query.day or days.day_of(datetime.now(UTC)) + days_ahead * days.ONE_DAY

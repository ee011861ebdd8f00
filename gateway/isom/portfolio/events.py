"""Tells apps which points came and went."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from datetime import date
from typing import Literal

from gateway.engine.operation import Context
from gateway.isom.portfolio import records
from gateway.isom.portfolio.models import Turnover
from gateway.store.event_data import EventData


class PortfolioChanged(Turnover, EventData):
    """Points have joined or left the portfolio."""

    event_type = "portfolio.changed"
    source: Literal["okte", "api"]


def _between(before: list[str], after: list[str]) -> Turnover:
    return Turnover.of(sorted(set(after).difference(before)), sorted(set(before).difference(after)))


@asynccontextmanager
async def announced(
    context: Context,
    source: Literal["okte", "api"],
    today: date,
    *,
    listed_on: date | None = None,
    only: Sequence[str] | None = None,
) -> AsyncIterator[None]:
    """Raises `portfolio.changed` if the block changes which points are ours today or later.

    A listed point whose end has passed since the listing of `listed_on` counts as leaving now.
    """
    before = await records.current_points(context, today, listed_on or today, only)
    yield
    after = await records.current_points(context, today, today, only)
    turnover = await asyncio.to_thread(_between, before, after)
    if turnover.added or turnover.removed:
        context.db.emit(context.participant_name, PortfolioChanged(source=source, **dict(turnover)))

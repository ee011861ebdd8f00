"""Reads the jobs that place or withdraw an order, whether an app sent JSON or XML."""

from datetime import date
from typing import TypeAlias

from pydantic import Field

from gateway.engine.operation import Context
from gateway.isot import keys
from gateway.isot.orders.models import OrderRequest, Side, Trade
from gateway.store import jobs
from gateway.store.jobs.models import Job
from gateway.store.jobs.progress import Progress


class OrderProgress(Progress):
    """What an order's job remembers."""

    raw_order: Trade | None = Field(default=None, alias="order")  # what its XML asks for, if it came as XML
    version_before: int | None = None  # of what OKTE held just before the last attempt
    refused_version: int | None = None  # likewise, if that was this very order, held as invalid
    effect_unknown: bool = False  # it was refused, and the reply did not show whether the order before it survived


OrderJob: TypeAlias = Job[OrderRequest, OrderProgress]


async def on_side(context: Context, day: date, side: Side) -> list[OrderJob]:
    """Returns the jobs of a day and side, oldest first."""
    return await _on_key(context, keys.key(context, day, side))


async def on_same_side(context: Context, job: OrderJob) -> list[OrderJob]:
    """Returns the jobs of this one's day and side, oldest first. It is among them."""
    return await _on_key(context, job.key or "")


async def _on_key(context: Context, key: str) -> list[OrderJob]:
    return [job.typed(OrderRequest, OrderProgress) for job in await jobs.on_key(context.db, key)]


def asked_for(job: OrderJob) -> OrderRequest | Trade:
    """Returns the order that a job is to put in force, which may be a withdrawal."""
    return job.progress.raw_order or job.payload


def day_of(job: Job) -> date:
    """Returns the delivery day of an order's job."""
    assert job.day is not None  # an order is planned with its day
    return job.day


def side_of(job: Job) -> Side:
    """Returns the side of an order's job."""
    return "buy" if (job.key or "").endswith("buy") else "sell"

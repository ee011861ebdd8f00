"""An entry of the feed, and what is known about reading it."""

from datetime import date

from pydantic import Field

from gateway.market.types import Instant, Model, Moment
from gateway.store.jobs.progress import Progress


class FeedEntry(Model):
    """A process that ISOM has finished."""

    id: str
    process: str | None = Field(description="OKTE's number")
    name: str | None
    title: str | None
    succeeded: bool
    finished_at: Instant | None
    first: date | None = Field(alias="from")
    last: date | None = Field(alias="to")


class FeedStatus(Model):
    """ISOM's part of the gateway's status."""

    feed_read_at: Moment | None


class WatchProgress(Progress):
    """What a job that reads the feed remembers."""

    once: bool = False  # somebody waits for it, so it ends after one read
    failures: int = 0  # in a row

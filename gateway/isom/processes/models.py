"""An entry of the feed."""

from datetime import date

from pydantic import Field

from gateway.market.types import Instant, Model


class FeedEntry(Model):
    id: str
    process: str | None  # OKTE's number
    name: str | None
    title: str | None
    succeeded: bool
    finished_at: Instant | None
    first: date | None = Field(alias="from")
    last: date | None = Field(alias="to")

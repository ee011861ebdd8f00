"""The event about new public prices."""

from datetime import date
from typing import Literal

from pydantic import Field

from gateway.marketdata.models import Run
from gateway.store.event_data import EventData


class PricesPublished(EventData):
    """OKTE's public interface has given prices that are new or have changed."""

    event_type = "prices.published"
    kind: Literal["day_ahead", "imbalance"]
    final: bool
    run: Run | None = Field(default=None, description="Of imbalance prices")
    first: date = Field(alias="from")
    last: date = Field(alias="to")
    days: list[date]

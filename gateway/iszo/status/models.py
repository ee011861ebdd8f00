"""A status request."""

from typing import Annotated, Literal

from pydantic import Field

from gateway.iszo.models import Process, Sender
from gateway.iszo.settlements.models import SettlementKind
from gateway.market.types import Day, Model


class StatusRequest(Model):
    document: Literal["acknowledgement", "anomalies", "confirmation"] | SettlementKind = "acknowledgement"
    day: Day
    to: Day | None = None  # for settlements: the last day, in the same month
    process: Process = "day-ahead"
    identifier: Annotated[str, Field(pattern=r"^[!-~]{1,64}$")] | None = None
    sender: Sender = "balance_responsible"

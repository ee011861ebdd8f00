"""How the sandbox can be told to behave, and to misbehave."""

from datetime import time
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

Effect = Literal[
    "slow",  # waits, then acts and answers
    "slow_reply",  # acts, then waits and answers
    "cut_before",  # closes the connection without acting
    "cut_after",  # acts, then closes the connection
    "hold",  # closes the connection, and acts only when released
    "http",  # a proxy's HTML error with `status`
    "busy",  # a ServerTooBusy fault
    "error",  # an internal fault, without acting
    "fault_before",  # a Sender fault without a subcode, without acting
    "fault_after",  # acts, then answers with that fault
    "denied",  # "Access is denied.", as for a service to which the account has no right
    "security",  # a security fault
    "refuse",  # the service's own refusal
    "unsigned",  # acts; the reply has no signature
    "stranger",  # acts; someone else signs the reply
    "expired",  # acts; the reply's Timestamp is over
    "replayed",  # acts; the reply is the one to an earlier request
    "garbled",  # acts; half of the reply arrives
    "unreadable",  # acts; the reply is signed, and its content is nonsense
    "null_prices",  # a public route answers without its prices
]


class ControlBody(BaseModel):
    """The base of every control route's body, which refuses unknown fields."""

    model_config = ConfigDict(extra="forbid", validate_assignment=True)


class Trouble(ControlBody):
    """A misbehaviour that applies to the next `times` requests that match."""

    effect: Effect
    system: str | None = None
    service: str | None = None
    method: str | None = None  # also `Feed`, `Callback`, `DayAheadResults` and `SystemImbalance`
    containing: str | None = None
    times: int = Field(1, ge=1)
    seconds: float = Field(5, ge=0, le=3600)
    status: int = Field(503, ge=200, le=599)

    def matches(self, system: str, service: str, method: str, body: bytes) -> bool:
        """Says whether a request fits every filter that is set."""
        named = self.system in (None, system) and self.service in (None, service) and self.method in (None, method)
        return named and (self.containing or "").encode() in body


class Behaviour(ControlBody):
    """The settings that decide how and when the sandbox answers."""

    verdict_delay: float = Field(1, ge=0)  # until an acknowledgement, a callback or a receipt
    schedules: Literal["asynchronous", "synchronous"] = "asynchronous"
    uploads: Literal["asynchronous", "synchronous", "callback_first", "silent"] = "asynchronous"
    reports: Literal["approved", "unapproved"] = "approved"  # unapproved ones wait for /reports/state
    wsdl: Literal["ours", "variant"] = "ours"  # what it publishes, and holds requests to
    date_offset: float = Field(0, ge=-86400, le=86400)  # seconds, in the Date header only
    clock_skew: float = Field(300, ge=0, le=86400)  # for so many seconds after its Expires a request is still taken
    largest_request: int | None = Field(None, ge=1)  # bytes
    too_large_status: Literal[400, 404] = 404  # WCF's before .NET 4.5, and IIS's
    time_format: Literal["203", "303"] = "203"
    daily_run_at: time | None = time(10, 30)
    callbacks_url: str | None = None

"""Reports, their states and ACER's receipts."""

from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, StrictInt, model_validator

from gateway.market import days
from gateway.market.types import Instant, Model, parse_day, parse_instant

MAX_BYTES = 50 * 2**20

ReportState = Literal[
    "awaiting_approval", "unsent", "sent", "confirmed", "refused", "not_sending", "processing", "unknown"
]
Verdict = Literal["succeeded", "partial", "rejected"]


def _day_or_instant(value: Any) -> date | datetime:
    return parse_day(value) if len(str(value)) <= len("YYYY-MM-DD") else parse_instant(value)


Moment = Annotated[Any, BeforeValidator(_day_or_instant, json_schema_input_type=date | datetime)]


class UploadRequest(Model):
    document: str  # the ACER document's XML


class ReportRequest(Model):
    report_id: Annotated[StrictInt, Field(ge=0, lt=2**63)]


class ListRequest(Model):
    """Each end is an instant, or a day that is included."""

    first: Moment = Field(alias="from", description="Or an instant")
    last: Moment = Field(alias="to", description="Or an instant")

    @property
    def start(self) -> datetime:
        return self.first if isinstance(self.first, datetime) else days.bounds(self.first)[0]

    @property
    def end(self) -> datetime:
        return self.last if isinstance(self.last, datetime) else days.bounds(self.last)[1]

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.start >= self.end:
            raise ValueError("to is not after from")
        return self


class Report(Model):
    """A document, and what is needed to know it again. A job's row holds it without `packed`."""

    kind: str
    size: int
    checksum: str  # of the bytes
    digest: str  # of the content, whatever its encoding, prefixes and indentation
    likeness: str  # of its identifiers in any order, which survive a rewriting of dates and numbers
    records: int
    wrapped: bool = False  # it is a whole request element, to be sent as it is
    packed: bytes = Field(b"", exclude=True, repr=False)


class Stored(Model):
    """The answer to an upload. Without a report_id it is a refusal."""

    report_id: int | None
    at: Instant | None
    errors: list[str]


class Listed(Model):
    report_ids: list[int] | None  # None: OKTE would not say
    errors: list[str]


class Downloaded(Model):
    report: Report | None
    errors: list[str]


@dataclass(frozen=True)
class Receipt:
    summary: dict[str, Any]
    records: list[dict[str, Any]] = field(repr=False)
    refusals: list[dict[str, Any]]  # the first of the records that were not accepted
    packed: bytes = field(repr=False)  # the records as they are stored


@dataclass(frozen=True)
class Status:
    state: ReportState | None
    receipt: Receipt | None
    errors: list[str]

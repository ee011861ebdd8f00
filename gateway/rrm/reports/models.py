"""Reports: what is asked about them, what OKTE replies, and what their jobs and the store hold."""

from datetime import date, datetime
from typing import Annotated, Any, Self
from uuid import UUID

from pydantic import BeforeValidator, Field, StrictInt, model_validator

from gateway.market import days, examples
from gateway.market.types import Instant, Model, Moment, parse_day, parse_instant
from gateway.rrm.receipts.models import AcerReceipt, ReceiptSummary, ReportState, Verdict
from gateway.store.jobs.progress import Progress, ReadProgress

MAX_BYTES = 50 * 2**20


def _day_or_instant(value: Any) -> date | datetime:
    return parse_day(value) if len(str(value)) <= len("YYYY-MM-DD") else parse_instant(value)


DayOrInstant = Annotated[Any, BeforeValidator(_day_or_instant, json_schema_input_type=date | datetime)]


class UploadRequest(Model):
    """A report to file."""

    document: str = Field(description="The XML of ACER's document", examples=["<?xml version='1.0'?>…"])


class ReportRequest(Model):
    """Names one report by OKTE's id."""

    report_id: Annotated[StrictInt, Field(ge=0, lt=2**63, examples=[4711])]


class ListRequest(Model):
    """The time in which reports were filed. Each end is an instant, or a day that is included."""

    first: DayOrInstant = Field(alias="from", description="Or an instant", examples=[examples.DAY])
    last: DayOrInstant = Field(alias="to", description="Or an instant", examples=[examples.DAY])

    @property
    def start(self) -> datetime:
        """The instant at which the time begins."""
        return self.first if isinstance(self.first, datetime) else days.bounds(self.first)[0]

    @property
    def end(self) -> datetime:
        """The instant at which the time ends."""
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
    packed: bytes = Field(default=b"", exclude=True, repr=False)


class UploadReply(Model):
    """OKTE's reply to an upload. Without a report's id it is a refusal."""

    report_id: int | None
    at: Instant | None
    errors: list[str]


class ListReply(Model):
    """OKTE's list of the reports that were filed in some time."""

    report_ids: list[int] | None  # None: OKTE would not say
    errors: list[str]


class DownloadReply(Model):
    """OKTE's copy of a report, or why it gives none."""

    report: Report | None
    errors: list[str]


class Search(Model):
    """How far a job has come in looking for its report among those that OKTE holds."""

    waiting: list[int] = []  # listed and not yet compared, newest first
    version: int = 0  # which of the service's downloads is tried on the first of them
    others: list[int] = []  # shown to be other reports
    unclear: list[int] = []  # may be ours
    final: bool = False  # the list was asked for when our request could no longer land


class UploadProgress(Progress):
    """What the job of an upload remembers."""

    report_id: int | None = None  # once OKTE is known to hold the report
    polls_since_decided: int = Field(default=0, alias="looks")  # in a row, whose state said that ACER has decided
    search: Search = Search()


class ReportReadProgress(ReadProgress):
    """What a read of one report remembers."""

    report_id: int | None = None  # of a request that was given as XML, and so has no payload


class UploadResult(Model):
    """A report that OKTE has stored, and how far it has come on its way to ACER."""

    report_id: int
    kind: str
    state: ReportState | None
    receipt: ReceiptSummary | None


class ListResult(Model):
    """The reports that were filed in the time asked for."""

    report_ids: list[int]


class DownloadResult(Model):
    """A report that was downloaded into the store."""

    report_id: int
    kind: str
    size: int = Field(description="In bytes")
    document: str = Field(description="The path at which the gateway gives it")


class StatusResult(Model):
    """A report's state, and its receipt with at most 1,000 records."""

    report_id: int
    state: ReportState | None
    receipt: AcerReceipt | None


class ListedReport(Model):
    """A report that OKTE holds, without the records of its receipt."""

    report_id: int
    kind: str | None
    service: str | None
    job_id: UUID | None = Field(description="Null unless the gateway filed it")
    filed_at: Moment | None
    state: ReportState | None
    verdict: Verdict | None
    record_count: int | None = Field(description="Of the document. Null until the gateway has seen it")
    receipt: ReceiptSummary | None
    as_of: Moment | None = Field(description="When OKTE was asked for the state and the receipt")


class StoredReport(ListedReport):
    """A report's row, with the records of its receipt as they are stored."""

    packed_records: bytes | None = Field(exclude=True, repr=False)


@examples.example(
    {
        "report_id": 4711,
        "kind": "table2",
        "service": "NonStandardContracts",
        "job_id": "0b9c7c4e-5d0a-4c57-9d55-3f1a6c0e2b11",
        "filed_at": examples.MOMENT,
        "state": "sent",
        "verdict": None,
        "record_count": 1,
        "receipt": None,
        "as_of": examples.MOMENT,
    }
)
class RemitReport(ListedReport):
    """A report that OKTE holds, with its whole receipt."""

    receipt: AcerReceipt | None

"""A report's state at OKTE, and ACER's receipt for it."""

from dataclasses import dataclass, field
from typing import Literal

from pydantic import Field

from gateway.market.types import Model, Moment

ReportState = Literal[
    "awaiting_approval", "unsent", "sent", "confirmed", "refused", "not_sending", "processing", "unknown"
]
Verdict = Literal["succeeded", "partial", "rejected"]


class ReceiptRecord(Model):
    """What ACER says about one record of a report, or about the whole file if it has no number."""

    record: str | None = Field(description="The record's number in the report")
    type: str | None
    status: str | None
    details: dict[str, str] = Field(description="ACER's error codes and texts")

    @property
    def is_accepted(self) -> bool:
        """Whether ACER has taken the record."""
        return self.status == "accepted"

    @property
    def is_refused(self) -> bool:
        """Whether ACER has refused the record. One with an unknown status is neither accepted nor refused."""
        return (self.status or "").startswith("rejected")


class ReceiptSummary(Model):
    """ACER's receipt without its records."""

    type: str | None
    issued_at: Moment | None
    data_type: str | None
    file_name: str | None
    file_checksum: str | None
    error_count: int | None
    accepted: int
    refused: int
    total: int = Field(description="The records that the receipt names, which may be only the refused ones")


class AcerReceipt(ReceiptSummary):
    """ACER's receipt with its records."""

    records: list[ReceiptRecord]


@dataclass(frozen=True)
class ParsedReceipt:
    """A receipt as it was read from a reply, with all that is too slow to make outside that thread."""

    summary: ReceiptSummary
    records: list[ReceiptRecord] = field(repr=False)
    refusals: list[ReceiptRecord]  # the first of the records that were not accepted
    packed: bytes = field(repr=False)  # the records as they are stored

    def shown(self, most_records: int | None = None) -> AcerReceipt:
        """Returns the receipt with its first records, or with all."""
        return AcerReceipt(**dict(self.summary), records=self.records[:most_records])


@dataclass(frozen=True)
class ReportStatus:
    """OKTE's reply to a question about a report's state."""

    state: ReportState | None
    receipt: ParsedReceipt | None
    errors: list[str]

    @property
    def is_empty(self) -> bool:
        """Whether it tells nothing about the report."""
        return self.state is None and self.receipt is None

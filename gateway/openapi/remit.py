"""REMIT reports."""

from datetime import datetime
from uuid import UUID

from pydantic import Field

from gateway.market.types import Model
from gateway.openapi.about import XML, About, Dated, Page
from gateway.rrm.reports.models import ReportState


class ReceiptRecord(Model):
    record: str | None
    type: str | None
    status: str | None
    details: dict[str, str] = Field(description="ACER's error codes and texts")


class AcerReceipt(Model):
    type: str | None
    issued_at: datetime | None
    data_type: str | None
    file_name: str | None
    file_checksum: str | None
    error_count: int | None
    accepted: int
    refused: int
    total: int = Field(description="The records that the receipt names, which may be only the refused ones")
    records: list[ReceiptRecord] = Field([], description="Left out in a list")


class RemitReport(Model):
    report_id: int
    kind: str | None
    service: str | None
    job_id: UUID | None = Field(description="Null unless the gateway filed it")
    filed_at: datetime | None
    state: ReportState | None
    verdict: str | None
    record_count: int | None = Field(description="Of the document. Null until the gateway has seen it")
    receipt: AcerReceipt | None
    as_of: datetime | None


class RemitReports(Page[RemitReport], Dated):
    pass


ROUTES = {
    "POST /v1/remit/reports": About("File a REMIT report", text="The body is ACER's document.", takes=[XML]),
    "GET /v1/remit/reports": About("List REMIT reports", RemitReports),
    "GET /v1/remit/reports/{report_id}": About("Get a report's state and receipt", RemitReport),
    "GET /v1/remit/reports/{report_id}/document": About("Get a report's document"),
}

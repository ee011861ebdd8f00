"""The events of a report that does not go on to ACER by itself."""

from uuid import UUID

from gateway.store.event_data import CriticalData, WarningData


class ReportAwaitingApproval(WarningData):
    """A report waits for a person's approval in OKTE's portal."""

    event_type = "report.awaiting_approval"
    report_id: int
    job_id: UUID


class ReportNotSending(CriticalData):
    """OKTE has marked a report as not to be sent to ACER."""

    event_type = "report.not_sending"
    report_id: int
    job_id: UUID

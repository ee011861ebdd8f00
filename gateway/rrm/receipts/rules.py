"""Says what a state and a receipt mean for a report."""

from gateway.market.reasons import Reason, reason
from gateway.rrm.receipts.models import ReceiptRecord, ReportStatus, Verdict


def verdict(status: ReportStatus, record_count: int | None) -> Verdict | None:
    """Judges a report of so many records. `rejected` invites filing it again, so it needs every record to be out.

    Returns None until ACER has judged the content, and where the verdict depends on a count that is not known.
    """
    state, receipt = status.state, status.receipt
    if state == "not_sending":
        return "rejected"
    if receipt is None or state not in (None, "confirmed", "refused"):
        return None

    summary = receipt.summary
    validated = summary.type == "validation"
    faulty = bool(summary.error_count or receipt.refusals)
    if not (validated or summary.total or faulty):
        return None  # a technical receipt without faults only says that the file came
    if not faulty and state != "refused":
        return "succeeded"
    if not all(record.is_refused for record in receipt.records):
        return "partial"

    taken_in = state == "confirmed" or (state is None and validated)
    if not (taken_in or any(record.record and record.status == "rejected_content" for record in receipt.records)):
        return "rejected"  # the file as a whole
    if not summary.refused:
        return "partial"
    if not record_count:
        return None
    return "partial" if summary.refused < record_count else "rejected"  # those that it does not name may stand


def refusal_reason(record: ReceiptRecord) -> Reason:
    """Returns a job's reason for a record that ACER has not accepted."""
    subject = f"Record {record.record} ({record.type})" if record.record else "An item without a number"
    status = (record.status or "without a status").replace("rejected_", "rejected: ")
    text = f"{subject} is {status}. {' '.join(record.details.values())}"
    return reason(record.status or "unknown", text.strip()[:1000], record=record.record, type=record.type)

"""RRM's replies (sections 3.1.3 to 3.1.9)."""

from datetime import datetime

from gateway.market import days
from gateway.market.errors import Unreadable
from gateway.rrm.receipts import documents as receipts
from gateway.rrm.reports import rules
from gateway.rrm.reports.kinds import Kind
from gateway.rrm.reports.models import Downloaded, Listed, ReportState, Status, Stored
from gateway.soap import xml

_STATES: dict[str, ReportState] = {
    "1": "awaiting_approval",
    "2": "unsent",
    "3": "sent",
    "4": "confirmed",
    "5": "refused",
    "6": "not_sending",
    "7": "processing",
}
_MOST_NAMED = 100


def time_text(moment: datetime) -> str:
    """Local time with its offset, as in the examples: right even if the offset is ignored."""
    return moment.astimezone(days.ZONE).isoformat(timespec="seconds")


def read_errors(reply: xml.Element) -> list[str]:
    texts = (" ".join(text.split())[:1000] for each in reply.iter("{*}Errors") for text in each.itertext())
    return [text for text in texts if text][:_MOST_NAMED]


def _report_id(text: str | None) -> int:
    text = (text or "").strip()
    if not (text.isascii() and text.isdigit() and len(text) < 19):
        raise Unreadable(f"the report id {text[:40]!r} is not a number")
    return int(text)


def read_report_id(message: xml.Element) -> int:
    return _report_id(message.findtext(".//{*}ReportID"))


def read_stored(reply: xml.Element) -> Stored:
    result = (reply.findtext(".//{*}Result") or "").strip().upper()
    if result not in ("OK", "ERROR"):
        raise Unreadable("its Result is neither OK nor ERROR")
    report_id = read_report_id(reply) if result == "OK" else None
    return Stored(
        report_id=report_id, at=receipts.read_time(reply.findtext(".//{*}TimeStamp")), errors=read_errors(reply)
    )


def read_listed(reply: xml.Element) -> Listed:
    """An empty list can make us upload again, so only OKTE's own word for it counts."""
    errors, listed = read_errors(reply), reply.find(".//{*}ReportIDs")
    if listed is None and not errors:
        raise Unreadable("it has neither ReportIDs nor Errors")
    if any("no data were found" not in each.lower() for each in errors):
        return Listed(report_ids=None, errors=errors)
    texts = [] if listed is None else " ".join(listed.itertext()).split()
    return Listed(report_ids=sorted({_report_id(each) for each in texts}), errors=[])


def read_downloaded(reply: xml.Element, kind: Kind) -> Downloaded:
    root = next((each for each in reply.iter(f"{{*}}{kind.root}") if len(each)), None)
    if root is None:
        if not (errors := read_errors(reply)):
            raise Unreadable(f"it has neither {kind.root} nor Errors")
        return Downloaded(report=None, errors=errors)
    with xml.large(root):
        if root.tag == f"{{{xml.namespace(reply)}}}{kind.root}":  # as in the examples, and not valid for ACER
            root.tag = kind.tag
        return Downloaded(report=rules.describe(root, kind, xml.serialize_large(root)), errors=[])


def read_status(reply: xml.Element) -> Status:
    """The table has state and receipt inside RECEIPT, and the example a receipt alone."""
    code, errors = (reply.findtext(".//{*}ProcessingState/{*}Id") or "").strip(), read_errors(reply)
    given = [receipts.read(each) for each in reply.iter("{*}RemitReceipt", "{*}REMITReceipt") if len(each)]
    if not (code or given or errors):
        raise Unreadable("it has neither a state, a receipt nor Errors")
    receipt = max(reversed(given), key=lambda each: each.summary["type"] == "validation", default=None)
    return Status(_STATES.get(code, "unknown") if code else None, receipt, errors)

"""The codes that ISZO's documents share, and the receipt that answers a document."""

from gateway.entsoe import acknowledgement
from gateway.iszo.models import DocumentReceipt, Process, Sender
from gateway.market.errors import Unreadable
from gateway.soap import xml

PROCESS_CODES: dict[Process, str] = {"day-ahead": "A01", "intraday": "A02"}
ROLE_CODES: dict[Sender, str] = {"balance_responsible": "A08", "platform": "A28", "transmission_operator": "A04"}
SETTLEMENT_RESPONSIBLE = "A05"
_UNITS = {"MAW": "MW", "MWH": "MWh", "€": "EUR"}


def unit_name(code: str | None) -> str | None:
    """Returns a unit as people write it. An unknown one keeps its code."""
    return _UNITS.get(code, code) if code else None


def read_receipt(reply: xml.Element) -> DocumentReceipt:
    """Reads a receipt (section 3.1.8). An asynchronous one's acknowledgement is only technical, unless it refuses."""
    acknowledged = acknowledgement.read_from(reply)
    spellings = reply.iter("{*}AsyncIdentifier", "{*}AsyncIdentificator")
    identifier = next((text for element in spellings if (text := (element.text or "").strip())), None)
    mode = (reply.findtext(".//{*}ProcessedAs") or "").strip()
    later = mode == "Asynchronous" or (not mode and identifier is not None)
    if not later and acknowledged is None:
        raise Unreadable("it has neither an acknowledgement nor an identifier to ask by")
    final = acknowledged is not None and (not later or acknowledged.verdict == "rejected")
    return DocumentReceipt(identifier=identifier, final=final, acknowledgement=acknowledged)

"""Writes a status request, and reads the documents in its reply."""

from gateway.engine.operation import Content, Draft
from gateway.entsoe import acknowledgement, status_request, values
from gateway.iszo.documents import PROCESS_CODES, ROLE_CODES, SETTLEMENT_RESPONSIBLE
from gateway.iszo.matching import documents as reports
from gateway.iszo.matching.models import MatchingReport
from gateway.iszo.settlements import documents as settlements
from gateway.iszo.status.models import StatusReply, StatusRequest
from gateway.market import days
from gateway.soap import xml

METHOD = "GetStatus"

_PLACES = ("Result", "Document", "Report", "Acknowledgement")  # how the names of what may come empty end
_MESSAGE_TYPES = {"acknowledgement": "A17", "anomalies": "A16", "confirmation": "A18"}
_MESSAGE_TYPES |= settlements.DOCUMENT_TYPES.items()
_PROCESS_TYPES = {"imbalance": "A06", "balancing": "A06", "differences": "Z01"}


def write(request: StatusRequest, draft: Draft) -> Content:
    """Makes the request's content."""
    # The request knows no role for a transmission operator other than that of any participant.
    role = "A01" if request.sender == "transmission_operator" else ROLE_CODES[request.sender]
    first, last = request.day, request.to or request.day
    if request.document == "differences":  # they are settled by the month
        first, last = days.month_of(request.day)
    content: Content = {
        "RequestedStatus": status_request.write(
            id=draft.message_id,
            now=draft.now,
            document=_MESSAGE_TYPES[request.document],
            process=_PROCESS_TYPES.get(request.document) or PROCESS_CODES[request.process],
            sender=draft.eic,
            roles=(role, SETTLEMENT_RESPONSIBLE),
            interval=values.days_text(first, last),
        )
    }
    if request.identifier:
        # The specification spells it in two ways, so the WSDL in use decides.
        parameters = draft.contract.parameters(METHOD)
        content["AsyncIdentifier" if "AsyncIdentifier" in parameters else "AsyncIdentificator"] = request.identifier
    return content


def read_identification(request: bytes) -> str | None:
    """Reads the identification of a request that was sent as XML."""
    element = xml.parse(request).find(".//{*}MessageIdentification")
    return None if element is None else element.get("v")


def read_reply(reply: xml.Element) -> StatusReply:
    """Reads every document that a reply holds, whichever was asked for."""
    read = StatusReply(
        acknowledgement.read_from(reply),
        _read_report(reply, "AnomalyReport"),
        _read_report(reply, "ConfirmationReport"),
        settlements.read(reply),
    )
    if not (read.acknowledgement or read.anomalies or read.confirmation or read.settlements):
        xml.refuse_unknown(xml.children(reply, "*"), _PLACES)
    return read


def _read_report(reply: xml.Element, name: str) -> MatchingReport | None:
    filled = [element for element in reply.iter(f"{{*}}{name}") if len(element)]
    return reports.read(filled[-1]) if filled else None

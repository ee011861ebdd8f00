"""StatusResponse and EventNotification (ISOM 2.24, sections 3.1.4 and 3.1.5)."""

from typing import Any

from gateway.engine import inbox
from gateway.engine.core import Engine
from gateway.engine.system import Callback
from gateway.isom.edifact import aperak, segments, times
from gateway.soap import xml
from gateway.store.database import Session
from gateway.store.job import Outcome
from gateway.store.journal import Message


def _addressee(envelope: xml.Element) -> str | None:
    document = xml.find(envelope, "Body/*/*")
    return None if document is None else segments.receiver(document)


async def _apply_verdict(tx: Session, engine: Engine, message: Message, content: xml.Element) -> None:
    found = aperak.read(xml.child(content, "APERAK"))
    outcome = Outcome(found.verdict, found.reasons, {"document_number": found.reference})
    if not found.reference or not await inbox.give_verdict(engine, tx, found.reference, message, outcome):
        text = f"ISOM sent a verdict on {found.reference}, which no job here has sent."
        data = {"service": message.service, "message_id": message.id, "message": text, **dict(found)}
        tx.emit("notification.received", message.participant, data, "warning")


async def _apply_notification(tx: Session, _: Engine, message: Message, content: xml.Element) -> None:
    document = xml.child(content, "UTILMD")
    data: dict[str, Any] = {
        "service": message.service,
        "message_id": message.id,
        "message_type": xml.required_text(document, "BGM/NAME"),
        "document_number": xml.text(document, "BGM/DOCUMENTNUMBER"),
        "run": xml.text(document, "UNH/ACCESSREF"),
        "flow": segments.qualified(document, "IDE/AGR", "AGREE_TYPE_ID", "OR", "AGREE_TYPE"),
        "point": segments.qualified(document, "IDE/LOC", "PLACE_QUALIFIER", "172", "PLACE_ID"),
    }
    for name, qualifier in (("from", "194"), ("to", "206")):
        stamp = segments.qualified(document, "IDE/DTM", "DATUMQUALIFIER", qualifier, "DATUM")
        data[name] = times.day(stamp) if stamp else None
    tx.emit("notification.received", message.participant, data)


CALLBACKS = [
    Callback("StatusResponse", "Upload", _addressee, _apply_verdict),
    Callback("EventNotification", "Upload", _addressee, _apply_notification),
]

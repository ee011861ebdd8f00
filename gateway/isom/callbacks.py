"""StatusResponse and EventNotification (ISOM 2.24, sections 3.1.4 and 3.1.5)."""

from datetime import date
from typing import Annotated

from pydantic import Field

from gateway.engine import callback_inbox
from gateway.engine.operation import Context
from gateway.engine.runtime import Runtime
from gateway.engine.system import Callback
from gateway.isom.changes import documents as changes
from gateway.isom.changes import tracking
from gateway.isom.edifact import aperak, fields, segments, utilmd
from gateway.isom.edifact.fields import At, Segment
from gateway.isom.invoices import fetching
from gateway.market import days
from gateway.soap import xml
from gateway.store.database import Session
from gateway.store.jobs.models import Outcome
from gateway.store.journal import Message


class Notice(segments.Header):
    """Tables 108, 112, 117 and 121."""

    run: Annotated[str, At(Segment("UNH"), "ACCESSREF")] | None = None
    flow: Annotated[str, utilmd.FLOW] | None = None
    point: Annotated[str, utilmd.POINT] | None = None
    first: Annotated[date, utilmd.START] | None = Field(None, alias="from")
    last: Annotated[date, utilmd.END] | None = Field(None, alias="to")


def _addressee(envelope: xml.Element) -> str | None:
    document = xml.find(envelope, "Body/*/*")
    return None if document is None else segments.receiver(document)


async def _learn_changes(tx: Session, engine: Runtime, message: Message, content: xml.Element) -> None:
    for document in xml.children(content, "UTILMD"):
        if message.participant and xml.text(document, "BGM/NAME") == "735":
            for change in changes.read(document):
                await tracking.learn(Context(tx, engine.settings, message.participant, "isom"), change)


async def _apply_verdict(tx: Session, engine: Runtime, message: Message, content: xml.Element) -> None:
    found = aperak.read(xml.child(content, "APERAK"))
    outcome = Outcome(found.verdict, found.reasons, {"document_number": found.reference})
    if not found.reference or not await callback_inbox.give_verdict(engine, tx, found.reference, message, outcome):
        text = f"ISOM sent a verdict on {found.reference}, which no job here has sent."
        data = {"service": message.service, "message_id": message.id, "message": text, **dict(found)}
        tx.emit_untyped("notification.received", message.participant, data, "warning")
    await _learn_changes(tx, engine, message, content)


async def _apply_notification(tx: Session, engine: Runtime, message: Message, content: xml.Element) -> None:
    notice = fields.read(Notice, xml.child(content, "UTILMD"))
    data = {"service": message.service, "message_id": message.id} | notice.model_dump()
    if not message.participant:
        data["message"] = f"ISOM sent a notification for {notice.receiver}, which is no participant here."
    tx.emit_untyped("notification.received", message.participant, data, "info" if message.participant else "warning")
    await _learn_changes(tx, engine, message, content)
    if message.participant and notice.flow and "isom" in engine.connections.endpoints:
        sent_on = days.day_of(notice.issued_at or message.at)
        await fetching.after_notice(
            tx, engine.settings, message.participant, notice.flow, sent_on, notice.first, notice.last
        )


CALLBACKS = [
    Callback("StatusResponse", "Upload", _addressee, _apply_verdict),
    Callback("EventNotification", "Upload", _addressee, _apply_notification),
]

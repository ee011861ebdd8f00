"""Applies what ISOM sends us unasked: StatusResponse and EventNotification (ISOM 2.24, sections 3.1.4 and 3.1.5)."""

from datetime import date
from typing import Annotated
from uuid import UUID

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
from gateway.isom.operations import SentDocument
from gateway.market import days
from gateway.soap import xml
from gateway.store.database import Session
from gateway.store.event_data import EventData, WarningData
from gateway.store.jobs.models import Outcome
from gateway.store.journal import Message


class Notice(segments.Header):
    """A notification that something is ready or has changed (tables 108, 112, 117 and 121)."""

    run: Annotated[str, At(Segment("UNH"), "ACCESSREF")] | None = None
    flow: Annotated[str, utilmd.FLOW] | None = None
    point: Annotated[str, utilmd.POINT] | None = None
    first: Annotated[date, utilmd.START] | None = Field(None, alias="from")
    last: Annotated[date, utilmd.END] | None = Field(None, alias="to")


class NoticeReceived(Notice, EventData):
    """ISOM has sent a notification. It is a warning if it is for no participant here."""

    event_type = "notification.received"
    can_alert = True
    service: str
    message_id: UUID
    message: str | None = Field(default=None, description="In a warning: its cause", exclude_if=lambda text: not text)


class StrayVerdictReceived(WarningData, aperak.Aperak):
    """ISOM has sent a verdict on a message that no job here has sent."""

    event_type = "notification.received"
    service: str
    message_id: UUID


def _addressee(envelope: xml.Element) -> str | None:
    document = xml.find(envelope, "Body/*/*")
    return None if document is None else segments.receiver(document)


async def _learn_changes(tx: Session, runtime: Runtime, message: Message, content: xml.Element) -> None:
    for document in xml.children(content, "UTILMD"):
        if message.participant and xml.text(document, "BGM/NAME") == "735":
            for change in changes.read(document):
                await tracking.learn(Context(tx, runtime.settings, message.participant, "isom"), change)


async def _apply_verdict(tx: Session, runtime: Runtime, message: Message, content: xml.Element) -> None:
    answer = aperak.read(xml.child(content, "APERAK"))
    outcome = Outcome(answer.verdict, answer.reasons, SentDocument(document_number=answer.reference))
    if not answer.reference or not await callback_inbox.give_verdict(runtime, tx, answer.reference, message, outcome):
        text = f"ISOM sent a verdict on {answer.reference}, which no job here has sent."
        stray = StrayVerdictReceived(service=message.service, message_id=message.id, message=text, **dict(answer))
        tx.emit(message.participant, stray)
    await _learn_changes(tx, runtime, message, content)


async def _apply_notification(tx: Session, runtime: Runtime, message: Message, content: xml.Element) -> None:
    notice = fields.read(Notice, xml.child(content, "UTILMD"))
    received = NoticeReceived(service=message.service, message_id=message.id, **dict(notice))
    if not message.participant:
        text = f"ISOM sent a notification for {notice.receiver}, which is no participant here."
        tx.emit(None, received.model_copy(update={"message": text, "severity": "warning"}))
        return
    tx.emit(message.participant, received)
    await _learn_changes(tx, runtime, message, content)
    if notice.flow and "isom" in runtime.connections.endpoints:
        sent_on = days.day_of(notice.issued_at or message.at)
        await fetching.after_notice(
            tx, runtime.settings, message.participant, notice.flow, sent_on, notice.first, notice.last
        )


CALLBACKS = [
    Callback("StatusResponse", "Upload", _addressee, _apply_verdict),
    Callback("EventNotification", "Upload", _addressee, _apply_notification),
]

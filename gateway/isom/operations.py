"""What ISOM's operations share, so that each is a short declaration."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, TypeVar
from uuid import uuid4

from pydantic import BaseModel

from gateway.config import Settings
from gateway.config.models import Role
from gateway.engine import operation, retry
from gateway.engine.operation import AnyOperation, Context, Draft, Operation, Payload, Plan, Reply
from gateway.isom.edifact import aperak, segments
from gateway.isom.edifact.aperak import Aperak
from gateway.isom.edifact.utilmd import Utilmd
from gateway.market.errors import Unreadable
from gateway.market.reasons import reason
from gateway.market.types import Model
from gateway.soap import xml
from gateway.store.database import Session
from gateway.store.jobs.models import Job, Outcome

Item = TypeVar("Item")

OPERATORS: frozenset[Role] = frozenset({"grid_operator", "transmission_operator"})
SELLERS: frozenset[Role] = frozenset({"supplier", "balance_responsible"})
POINTS_SERVICE = "SupplyAndDeliveryPoints"

_MOST_TRIES = 6
_MOST_TRIES_WHILE_PUBLISHING = 12
_LONGEST_WAIT = 4 * 3600


class SentDocument(Model):
    document_number: str | None  # what a cancellation names


@dataclass(frozen=True)
class IsomReply(Generic[Item]):
    aperak: Aperak | None
    items: Sequence[Item]

    @property
    def usable(self) -> bool:
        return bool(self.items) and not (self.aperak and (self.aperak.verdict == "rejected" or self.aperak.later))


def entitled(db: Session, settings: Settings, operation: AnyOperation) -> list[Context]:
    """The participants whose roles allow an operation."""
    return [
        Context(db, settings, name, operation.system)
        for name, participant in settings.participants.items()
        if participant.has_one_of(operation.roles)
    ]


def point_key(context: Context, point: str) -> str:
    return f"isom/{context.participant.eic}/{point}"


class IsomOperation(Operation[Payload, Reply, Any]):
    system, scope = "isom", "metering"
    result: ClassVar[type[BaseModel]]
    # A request's fields that the participant's configuration fills where they are left out.
    configured: ClassVar[dict[str, str]] = {}

    def validate(self, context: Context, data: Any) -> Payload:
        own = {name: value for name, key in self.configured.items() if (value := getattr(context.participant, key))}
        return super().validate(context, own | data)

    def build(self, request: Payload, draft: Draft) -> dict[str, Any]:
        assert isinstance(request, Utilmd)
        return request.document(draft)


class IsomRead(IsomOperation[Payload, IsomReply[Item]], operation.Read[Payload, IsomReply[Item]]):
    """Declares `items` and `take`. Waits where OKTE says "later", and never calls an empty reply a success."""

    def items(self, reply: xml.Element) -> Sequence[Item]:
        raise TypeError(f"{type(self).__name__} declares no reader")

    async def take(self, context: Context, job: Job, items: Sequence[Item]) -> Outcome:
        return Outcome("succeeded", [], items[0])

    def parse(self, reply: xml.Element) -> IsomReply[Item]:
        items = self.items(reply)
        bare = items and xml.find(reply, "APERAK") is None
        return IsomReply(None if bare else aperak.read(xml.child(reply, "APERAK")), items)

    async def store(self, context: Context, job: Job, reply: IsomReply[Item]) -> Outcome:
        taken = await self.take(context, job, reply.items) if reply.usable else None
        return self.judge(context, job, reply.aperak, taken)

    def judge(self, context: Context, job: Job, verdict: Aperak | None, taken: Outcome | None) -> Outcome:
        if not taken:
            return self.without_data(context, job, verdict)
        if not verdict or taken.state != "succeeded":
            return taken
        reasons = verdict.reasons + (taken.reasons or [])
        return Outcome("partial" if verdict.verdict == "partial" else "succeeded", reasons, taken.result)

    def without_data(self, context: Context, job: Job, verdict: Aperak | None) -> Outcome:
        no_data = not verdict or verdict.no_data or verdict.verdict == "succeeded"
        said = verdict.reasons if verdict and verdict.verdict != "succeeded" else []
        reasons = said or [reason("no_data", "OKTE's reply holds no data.")]
        later = verdict and (verdict.later or verdict.verdict == "pending")
        # A scheduled pull can be ahead of OKTE. Somebody who asks by hand wants the answer now.
        most = _MOST_TRIES_WHILE_PUBLISHING if later else _MOST_TRIES if no_data and job.notes.get("patient") else 1
        if (tries := job.notes.get("tries", 0) + 1) < most:
            after = retry.growing(context.system.poll_interval, tries - 1, job, _LONGEST_WAIT)
            return Outcome("queued", reasons, after=after, step="send", notes={"tries": tries})
        no_data = no_data and not later
        unasked = job.quiet and not job.parent_id  # of those, only a failure is reported
        return Outcome(
            "failed" if unasked and not no_data else "rejected", reasons, notes={"no_data": no_data, "tries": 0}
        )


class IsomWrite(IsomOperation[Payload, Aperak], operation.Write[Payload, Aperak]):
    """About one point, and followed to its verdict by reply or callback."""

    result: ClassVar[type[BaseModel]] = SentDocument
    roles: ClassVar[frozenset[Role] | None] = OPERATORS

    async def plan(self, context: Context, request: Payload) -> Plan[Any]:
        reference = segments.reference_number(uuid4())
        number = segments.document_number(context.participant.eic, reference)
        about = dict(request)
        return Plan(
            point_key(context, about["point"]), about.get("day"), reference=number, notes={"reference": reference}
        )

    async def plan_xml(self, context: Context, element: xml.Element) -> Plan[Any]:
        point = xml.text(element, "*/NAD/LOC/PLACE_ID") or segments.qualified(
            element, "*/IDE/LOC", "PLACE_QUALIFIER", "172", "PLACE_ID"
        )
        if not point:
            raise Unreadable("it names no metering point")
        return Plan(point_key(context, point[:35]), reference=xml.required_text(element, "*/BGM/DOCUMENTNUMBER")[:100])

    def parse(self, reply: xml.Element) -> Aperak:
        return aperak.read(xml.child(reply, "APERAK"))

    async def store(self, context: Context, job: Job, reply: Aperak) -> Outcome:
        if reply.reference not in (None, job.reference):
            raise Unreadable(f"its APERAK answers {reply.reference}, and we sent {job.reference}")
        if reply.verdict == "rejected" and reply.later and job.attempts < _MOST_TRIES:
            after = retry.growing(context.system.poll_interval, job.attempts - 1, job)
            return Outcome("queued", reply.reasons, after=after, step="send")
        return Outcome(reply.verdict, reply.reasons, SentDocument(document_number=job.reference))

    def first_question_after(self, context: Context, job: Job) -> float:
        return context.system.verdict_timeout  # the callback comes first

    def read_back(self, job: Job, *, held: bool) -> Outcome:
        if held:
            found = reason("reconciled", "No verdict came, and OKTE holds what was sent.")
            return Outcome("succeeded", [found], SentDocument(document_number=job.reference), assumed=True)
        advice = "No verdict came, and OKTE does not show what was sent. Look in its portal, then resolve the job."
        return Outcome("in_doubt", [reason("no_verdict", advice)])

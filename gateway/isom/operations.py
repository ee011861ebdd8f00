"""The bases of ISOM's reads and writes, so that each operation is a short declaration."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Generic, cast
from uuid import uuid4

from pydantic import BaseModel, Field
from typing_extensions import TypeVar, override

from gateway.config import Settings
from gateway.config.models import Limits, Role
from gateway.engine import retry
from gateway.engine.operation import (
    AnyOperation,
    Content,
    Context,
    Draft,
    Operation,
    P,
    Payload,
    Plan,
    Read,
    Reply,
    Write,
)
from gateway.isom.edifact import aperak, segments
from gateway.isom.edifact.aperak import Aperak
from gateway.isom.edifact.utilmd import Utilmd
from gateway.isom.progress import IsomReadProgress, IsomWriteProgress
from gateway.market.errors import Unreadable
from gateway.market.reasons import reason
from gateway.market.types import Model
from gateway.soap import xml
from gateway.store.database import Session
from gateway.store.jobs.models import Job, Outcome
from gateway.store.jobs.progress import ReadProgress

Item = TypeVar("Item")
ReadP = TypeVar("ReadP", bound=IsomReadProgress, default=IsomReadProgress)
WriteP = TypeVar("WriteP", bound=IsomWriteProgress, default=IsomWriteProgress)

OPERATORS: frozenset[Role] = frozenset({"grid_operator", "transmission_operator"})
SELLERS: frozenset[Role] = frozenset({"supplier", "balance_responsible"})
POINTS_SERVICE = "SupplyAndDeliveryPoints"

_MOST_TRIES = 6
_MOST_TRIES_WHILE_PUBLISHING = 12
_LONGEST_WAIT = 4 * 3600


class SentDocument(Model):
    """The result of a write to ISOM."""

    document_number: str | None = Field(description="What a cancellation names")


@dataclass(frozen=True)
class IsomReply(Generic[Item]):
    """The reply to a read: OKTE's verdict, its data, or both."""

    aperak: Aperak | None
    items: Sequence[Item]

    @property
    def usable(self) -> bool:
        """Whether it holds data that its verdict does not take back."""
        is_refusal = self.aperak is not None and (self.aperak.verdict == "rejected" or self.aperak.later)
        return bool(self.items) and not is_refusal


def entitled(db: Session, settings: Settings, operation: AnyOperation) -> list[Context]:
    """Returns a context for each participant whose roles allow an operation."""
    return [
        Context(db, settings, name, operation.system)
        for name, participant in settings.participants.items()
        if participant.has_one_of(operation.roles)
    ]


def point_key(context: Context, point: str) -> str:
    """Returns the key that keeps a participant's writes about one point in order."""
    return f"isom/{context.participant.eic}/{point}"


def point_of_key(key: str) -> str:
    """Returns the point that `point_key` was given."""
    return key.split("/", 2)[2]


def found_no_data(outcome: Outcome) -> bool:
    """Whether an outcome ends a read because OKTE has nothing."""
    return isinstance(outcome.progress, ReadProgress) and outcome.progress.no_data


class IsomOperation(Operation[Payload, Reply, P]):
    """An operation of ISOM. Unless it has a `build` of its own, its payload is a UTILMD."""

    system = "isom"
    scope = "metering"

    @override
    def build(self, payload: Payload, draft: Draft[P]) -> Content:
        assert isinstance(payload, Utilmd)
        return payload.document(draft)


class IsomRead(IsomOperation[Payload, IsomReply[Item], ReadP], Read[Payload, IsomReply[Item], ReadP]):
    """A read of ISOM. It waits where OKTE says "later", and never calls an empty reply a success."""

    progress: type[ReadP] = cast(Any, IsomReadProgress)

    @abstractmethod
    def items(self, reply: xml.Element) -> Sequence[Item]:
        """Reads the reply's data. Raises Unreadable. Runs in a worker process."""

    async def take(self, context: Context, job: Job[Payload, ReadP], items: Sequence[Item]) -> Outcome:
        """Stores the data of a usable reply. By default nothing is stored, and the first item is the result."""
        assert isinstance(items[0], BaseModel)
        return Outcome("succeeded", [], items[0])

    @override
    def parse(self, reply: xml.Element) -> IsomReply[Item]:
        items = self.items(reply)
        if items and xml.find(reply, "APERAK") is None:
            return IsomReply(None, items)
        return IsomReply(aperak.read(xml.child(reply, "APERAK")), items)

    @override
    async def store(self, context: Context, job: Job[Payload, ReadP], reply: IsomReply[Item]) -> Outcome:
        if not reply.usable:
            return self.without_data(context, job, reply.aperak)
        return with_verdict(await self.take(context, job, reply.items), reply.aperak)

    def without_data(self, context: Context, job: Job[Payload, ReadP], verdict: Aperak | None) -> Outcome:
        """Says whether a job whose reply is not usable asks again or ends."""
        is_empty = verdict is None or verdict.no_data or verdict.verdict == "succeeded"
        is_early = verdict is not None and (verdict.later or verdict.verdict == "pending")
        said = verdict.reasons if verdict and verdict.verdict != "succeeded" else []
        reasons = said or [reason("no_data", "OKTE's reply holds no data.")]
        if is_early:
            most_tries = _MOST_TRIES_WHILE_PUBLISHING
        elif is_empty and job.progress.patient:  # a scheduled pull can be ahead of OKTE
            most_tries = _MOST_TRIES
        else:  # somebody who asks by hand wants the answer now
            most_tries = 1
        tries = job.progress.tries + 1
        if tries < most_tries:
            after = retry.growing(context.system.poll_interval, tries - 1, job, _LONGEST_WAIT)
            return Outcome("queued", reasons, after=after, step="send", progress=IsomReadProgress(tries=tries))
        no_data = is_empty and not is_early
        is_unasked = job.quiet and not job.parent_id  # of those, only a failure is reported
        progress = IsomReadProgress(no_data=no_data, tries=0)
        return Outcome("failed" if is_unasked and not no_data else "rejected", reasons, progress=progress)


def with_verdict(taken: Outcome, verdict: Aperak | None) -> Outcome:
    """Adds OKTE's verdict to what came of storing a reply's data."""
    if verdict is None or taken.state != "succeeded":
        return taken
    reasons = [*verdict.reasons, *(taken.reasons or [])]
    return replace(taken, state="partial" if verdict.verdict == "partial" else "succeeded", reasons=reasons)


class IsomWrite(IsomOperation[Payload, Aperak, WriteP], Write[Payload, Aperak, WriteP]):
    """A write about one point, whose verdict comes by reply or by callback."""

    roles: ClassVar[frozenset[Role] | None] = OPERATORS
    progress: type[WriteP] = cast(Any, IsomWriteProgress)
    result: ClassVar[type[BaseModel]] = SentDocument

    @override
    async def plan(self, context: Context, payload: Payload) -> Plan[WriteP]:
        return self.plan_for_point(context, payload, self.progress())

    @override
    def about(self, job: Job[Payload, WriteP]) -> str:
        return point_of_key(job.key) if job.key else ""

    def plan_for_point(self, context: Context, payload: Payload, progress: WriteP) -> Plan[WriteP]:
        """Puts a write on its point's key, and adds its message's reference to `progress`."""
        reference = segments.reference_number(uuid4())
        about = dict(payload)
        return Plan(
            key=point_key(context, about["point"]),
            day=about.get("day"),
            reference=segments.document_number(context.participant.eic, reference),
            progress=progress | IsomWriteProgress(reference=reference),
        )

    @override
    def read_xml(self, element: xml.Element, participant: str, limits: Limits) -> tuple[str, str]:
        in_mscons = xml.text(element, "*/NAD/LOC/PLACE_ID")
        point = in_mscons or segments.qualified(element, "*/IDE/LOC", "PLACE_QUALIFIER", "172", "PLACE_ID")
        if not point:
            raise Unreadable("it names no metering point")
        return point[:35], xml.required_text(element, "*/BGM/DOCUMENTNUMBER")[:100]

    @override
    async def plan_xml(self, context: Context, facts: tuple[str, str]) -> Plan[WriteP]:
        point, reference = facts
        return Plan(point_key(context, point), reference=reference)

    @override
    def parse(self, reply: xml.Element) -> Aperak:
        return aperak.read(xml.child(reply, "APERAK"))

    @override
    async def store(self, context: Context, job: Job[Payload, WriteP], reply: Aperak) -> Outcome:
        if reply.reference not in (None, job.reference):
            raise Unreadable(f"its APERAK answers {reply.reference}, and we sent {job.reference}")
        if reply.verdict == "rejected" and reply.later and job.attempts < _MOST_TRIES:
            after = retry.growing(context.system.poll_interval, job.attempts - 1, job)
            return Outcome("queued", reply.reasons, after=after, step="send")
        return Outcome(reply.verdict, reply.reasons, SentDocument(document_number=job.reference))

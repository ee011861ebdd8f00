"""What a system declares for each of OKTE's operations. All of them share one call path."""

from collections.abc import Hashable, Sequence, Set
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Any, ClassVar, Generic, Literal, TypeVar
from uuid import UUID

from pydantic import BaseModel

from gateway.config import Participant, Settings, SystemSettings
from gateway.config.models import GateName, Role, Scope
from gateway.engine import retry
from gateway.market.types import validated
from gateway.soap.contract import Contract
from gateway.soap.xml import Element
from gateway.store.database import Session
from gateway.store.jobs.models import Job, Lane, Outcome

Request = TypeVar("Request", bound=BaseModel)
Reply = TypeVar("Reply")


@dataclass(frozen=True)
class Context:
    """On whose behalf an operation acts, and the session to use. Each hook says if that is a transaction."""

    db: Session
    settings: Settings
    participant_name: str
    system_name: str

    @property
    def participant(self) -> Participant:
        return self.settings.participants[self.participant_name]

    @property
    def system(self) -> SystemSettings:
        return self.settings.systems.configured()[self.system_name]

    def next_poll(self, job: Job, longest: float = 900) -> float:
        return retry.growing(self.system.poll_interval, job.checks, job, longest)


@dataclass(frozen=True)
class Plan:
    """Where a request stands among the others."""

    key: str | None = None
    day: date | None = None
    gate: GateName | None = None
    deadline: datetime | None = None  # for a gate that has no name
    reference: str | None = None
    notes: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Draft:
    """What a writer needs besides the request."""

    eic: str
    message_id: UUID
    now: datetime
    notes: dict[str, Any]
    contract: Contract


@dataclass(frozen=True)
class Question:
    """A read that shows what became of a write."""

    operation: "Operation[Any, Any]"
    request: BaseModel


class Operation(Generic[Request, Reply]):
    """A read needs `write` and `read`. A write adds `plan` and `apply`, and says what to do when in doubt."""

    kind: ClassVar[str]
    system: ClassVar[str]
    service: ClassVar[str]
    method: ClassVar[str]
    scope: ClassVar[Scope]
    roles: ClassVar[frozenset[Role] | None] = None  # None: every role
    # `replace`: a write that holds its key's whole state
    effect: ClassVar[Literal["read", "write", "replace"]] = "read"
    lane: ClassVar[Lane] = "normal"
    model: type[Request]

    def parse(self, context: Context, data: Any) -> Request:
        """Raises Invalid."""
        return validated(self.model, data)

    async def plan(self, context: Context, request: Request) -> Plan:
        """Checks a request when it comes in. Raises Invalid with every fault."""
        return Plan()

    async def plan_xml(self, context: Context, element: Element) -> Plan:
        """The same for a request element that will be sent as it is. May raise Unreadable."""
        return Plan()

    async def prepare(self, context: Context, request: Request, notes: dict[str, Any]) -> dict[str, Any]:
        """Notes that depend on the store at the time of sending. They are kept only if the request leaves."""
        return {}

    def write(self, request: Request, draft: Draft) -> dict[str, Any] | Element:
        """The request element's content, keyed by local names; or that element itself. Runs in a thread."""
        raise TypeError(f"{type(self).__name__} declares no writer")

    def read(self, reply: Element) -> Reply:
        """Raises Unreadable. Runs in a thread."""
        raise TypeError(f"{type(self).__name__} declares no reader")

    def writes(self, job: Job) -> Set[Hashable] | None:
        """What a job sets on its key, such as days. None is everything. A retry must not overwrite what came later."""
        return None

    # The hooks from here on run in the transaction that changes the job, with its key locked.

    async def looks_first(self, context: Context, job: Job, restored_at: datetime) -> bool:
        """After a restore: whether to ask `question` before sending. `answered` then finds the `gap` in the notes.

        The note `restored` marks a job that was unfinished in the backup.
        """
        return False

    async def sending(self, context: Context, job: Job) -> None:
        """An attempt of a write is being journalled."""

    async def not_sent(self, context: Context, job: Job) -> None:
        """That attempt is known not to have left."""

    async def turned_away(self, context: Context, job: Job) -> None:
        """That attempt left, and was refused without being acted on."""

    async def giving_up(self, context: Context, job: Job, outcome: Outcome) -> Outcome:
        """A failure is about to end the job. An operation that must not end so returns something else."""
        return outcome

    async def apply(self, context: Context, job: Job, reply: Reply) -> Outcome:
        """Stores what the reply to an attempt brings, and says what it means for the job."""
        return Outcome("succeeded", [], reply)

    async def apply_all(self, context: Context, replies: Sequence[tuple[Job, Reply]]) -> list[Outcome]:
        """For a bulk read that can store a batch in fewer statements."""
        return [await self.apply(context, job, reply) for job, reply in replies]

    def question(self, job: Job) -> Question | None:
        """What to ask while the job is pending or in doubt. None leaves it to a callback or a person."""
        return None

    def first_question_after(self, context: Context, job: Job) -> float:
        return context.next_poll(job)

    async def answered(self, context: Context, job: Job, answer: Any, asked_at: datetime) -> Outcome:
        """What the answer to `question` means for the job."""
        return Outcome(job.state)

    async def ended(self, context: Context, job: Job) -> None:
        """The job has ended, after an attempt that may have arrived."""

    async def outside_change(self, context: Context, key: str) -> str:
        """Changes whenever a key's state was changed past the gateway. Part of the key's ETag."""
        return ""


class LargeWrite(Operation[Request, Reply]):
    """A write too large for a job's row, which every claim reads, and too slow to check in a transaction."""

    model: type[Any]  # what an app sends; `take` makes the request of it

    def take(self, system: SystemSettings, data: Any) -> Request:
        """From JSON. The job's row gets only the fields that the request dumps. Runs in a thread."""
        raise TypeError(f"{type(self).__name__} takes no JSON")

    def take_xml(self, element: Element, body: bytes) -> Request:
        """From a request element that is to be sent as it is. Runs in a thread."""
        raise TypeError(f"{type(self).__name__} takes no XML")

    async def keep(self, context: Context, request: Request) -> None:
        """Stores the rest, in the transaction that makes the job."""

    async def load(self, context: Context, job: Job) -> Request:
        """The whole request again, before an attempt."""
        raise TypeError(f"{type(self).__name__} declares no loader")

"""What a system declares for each of OKTE's operations: a read, or a write with its reconciler."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence, Set
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any, ClassVar, Generic, Literal, TypeAlias, cast
from uuid import UUID

from pydantic import BaseModel
from typing_extensions import TypeVar, override

from gateway.config import Participant, Settings, SystemSettings
from gateway.config.models import GateName, Limits, Role, Scope
from gateway.engine import retry
from gateway.market.reasons import Reason
from gateway.market.types import validated
from gateway.soap.contract import Contract
from gateway.soap.xml import Element
from gateway.store.database import Session
from gateway.store.jobs.models import Job, Lane, Outcome
from gateway.store.jobs.progress import Progress, ReadProgress

Payload = TypeVar("Payload", bound=BaseModel)
Reply = TypeVar("Reply")
Facts = TypeVar("Facts")
P = TypeVar("P", bound=Progress, default=Progress)
ReadP = TypeVar("ReadP", bound=ReadProgress, default=ReadProgress)
AnyP = TypeVar("AnyP", bound=Progress, default=Progress, covariant=True)

# The content of a request element, keyed by local names as zeep takes it.
Content: TypeAlias = dict[str, Any]
# How far an attempt of a write came. `leaving` is followed by one of the others if that becomes known.
Stage = Literal["leaving", "not_sent", "refused"]


@dataclass(frozen=True)
class Context:
    """On whose behalf an operation acts, and the database session to use."""

    db: Session
    settings: Settings
    participant_name: str
    system_name: str

    @property
    def participant(self) -> Participant:
        """The participant's section of the configuration."""
        return self.settings.participants[self.participant_name]

    @property
    def system(self) -> SystemSettings:
        """The system's section of the configuration."""
        return self.settings.systems.configured()[self.system_name]

    @property
    def poll_interval(self) -> float:
        """The first wait for what is not there yet, at a system or at the public interface."""
        return self.settings.server(self.system_name).poll_interval

    def next_poll(self, job: Job, longest: float = 900) -> float:
        """Returns the seconds until the job's next question. They double with each."""
        return retry.growing(self.poll_interval, job.checks, job, longest)


@dataclass(frozen=True)
class Plan(Generic[AnyP]):
    """Where a request stands among the others: its key, its day and its gate."""

    key: str | None = None
    day: date | None = None
    gate: GateName | None = None
    deadline: datetime | None = None  # for a gate that has no name
    reference: str | None = None  # by which a callback names the job
    progress: AnyP | None = None


@dataclass(frozen=True)
class Draft(Generic[AnyP]):
    """What building a request needs besides the payload."""

    eic: str
    message_id: UUID
    now: datetime
    progress: AnyP
    contract: Contract


class Operation(ABC, Generic[Payload, Reply, P]):
    """One of OKTE's operations. Declare it as a `Read` or a `Write`."""

    kind: ClassVar[str]
    system: ClassVar[str]
    service: ClassVar[str]
    method: ClassVar[str]
    scope: ClassVar[Scope]
    roles: ClassVar[frozenset[Role] | None] = None  # None: every role
    lane: ClassVar[Lane] = "normal"
    replaces: ClassVar[bool] = False  # a write that holds its key's whole state, and so supersedes older ones
    configured: ClassVar[dict[str, str]] = {}  # fields that may be left out, with the participant's key for each

    model: type[Payload]
    progress: type[P] = cast(Any, Progress)
    result: ClassVar[type[BaseModel]]  # of its jobs, as apps see it

    def typed(self, job: Job) -> Job[Payload, P]:
        """Returns a job of this kind with its models."""
        return job.typed(self.model, self.progress)

    def about(self, job: Job[Payload, P]) -> str:
        """Returns a few words that tell a job from others of its kind and day, for the audit trail."""
        return ""

    def validate(self, context: Context, data: Any) -> Payload:
        """Makes the payload of an app's JSON. Raises Invalid."""
        own = {name: value for name, key in self.configured.items() if (value := getattr(context.participant, key))}
        return validated(self.model, own | data)

    async def plan(self, context: Context, payload: Payload) -> Plan[P]:
        """Checks a request when it comes in. Raises Invalid with every fault."""
        return Plan()

    def read_xml(self, element: Element, participant: str, limits: Limits) -> object:
        """Reads what `plan_xml` needs of a request element, in a worker process. May raise Unreadable."""
        return None

    async def plan_xml(self, context: Context, facts: Any) -> Plan[P]:
        """Checks a request that will be sent as it is, by what `read_xml` has returned. May raise Unreadable."""
        return Plan()

    @abstractmethod
    def build(self, payload: Payload, draft: Draft[P]) -> Content | Element:
        """Makes the request element, or its content. Runs in a worker process."""

    @abstractmethod
    def parse(self, reply: Element) -> Reply:
        """Reads the reply. Raises Unreadable. Runs in a worker process."""

    @abstractmethod
    async def store(self, context: Context, job: Job[Payload, P], reply: Reply) -> Outcome:
        """Stores what the reply brings, and says what it means for the job. Runs with the job's key locked."""

    async def ended(self, context: Context, job: Job[Payload, P]) -> None:
        """Reacts to the end of a job that has made an attempt, in the transaction that ends it."""
        return


class Read(Operation[Payload, Reply, ReadP]):
    """An operation that changes nothing at OKTE, and so is repeated when its reply is lost."""

    progress: type[ReadP] = cast(Any, ReadProgress)

    async def store_all(self, context: Context, replies: Sequence[tuple[Job[Payload, ReadP], Reply]]) -> list[Outcome]:
        """Stores a batch of replies. A bulk read overrides this to use fewer statements."""
        return [await self.store(context, job, reply) for job, reply in replies]

    async def give_up(self, context: Context, job: Job[Payload, ReadP], outcome: Outcome) -> Outcome:
        """Returns the outcome of a failure that would end the job. A read that must go on returns another."""
        return outcome


@dataclass(frozen=True)
class Question:
    """A read that shows what became of a write."""

    operation: Read[Any, Any, Any]
    payload: BaseModel


@dataclass(frozen=True)
class Vacancy:
    """Whether a standing order or schedule may fill its place. Only a person can settle `unsure`."""

    state: Literal["vacant", "taken", "unsure", "unread"]
    why: str = ""  # in whole sentences, unless it is vacant


class Reconciler(ABC, Generic[Payload, Reply, Facts, P]):
    """Finds out what became of a write that is pending or in doubt. `Reply` is that of its question."""

    @abstractmethod
    def question(self, job: Job[Payload, P]) -> Question | None:
        """Returns what to ask next. None leaves the job to a callback or a person."""

    @abstractmethod
    async def gather(self, context: Context, job: Job[Payload, P], answer: Reply, asked_at: datetime) -> Facts:
        """Stores what the answer shows, and collects all that the decision needs. Runs with the job's key locked."""

    @staticmethod
    @abstractmethod
    def decide(facts: Facts) -> Outcome:
        """Says what the facts mean for the job. It is pure, so that a table of cases tests it."""

    def first_wait(self, context: Context, job: Job[Payload, P]) -> float:
        """Returns the seconds between a lost reply and the first question."""
        return context.next_poll(job)

    async def asks_first(self, context: Context, job: Job[Payload, P], restored_at: datetime) -> bool:
        """Whether to ask before sending, after a restore. `gather` then finds the gap in the job's counters."""
        return False

    async def vacancy(self, context: Context, job: Job[Payload, P], answer: Reply, asked_at: datetime) -> Vacancy:
        """Says whether the answer shows a fallback's place vacant. Runs with the job's key locked."""
        return Vacancy("unsure", "OKTE has no read that shows what it holds.")


class Write(Operation[Payload, Reply, P]):
    """An operation that changes something at OKTE. With its reply lost it is reconciled, or waits for a person."""

    reconciler: Reconciler[Payload, Any, Any, P] | None = None

    async def approval_needed(self, context: Context, payload: Payload | None, progress: P) -> Reason | None:
        """Returns why a second token must approve a request, if one must. XML that leaves as it is has no payload."""
        return None

    async def prepare(self, context: Context, payload: Payload) -> P | None:
        """Returns the progress that depends on the database just before an attempt. It is kept if that leaves."""
        return None

    async def track(self, context: Context, job: Job[Payload, P], stage: Stage) -> None:
        """Follows an attempt, for a write that keeps a record of each. Runs with the job's key locked."""
        return

    def writes(self, job: Job[Payload, P]) -> Set[Hashable] | None:
        """Returns what a job sets on its key, such as days, so that a retry overwrites nothing. None is everything."""
        return None

    async def outside_change(self, context: Context, key: str) -> str:
        """Returns a text that changes whenever the key's state was changed past the gateway. It is part of the ETag."""
        return ""


class LargeWrite(Write[Payload, Reply, P]):
    """A write too large for a job's row, which every claim reads, and too slow to check in a transaction."""

    model: type[Any]  # what an app sends as JSON
    payload_model: type[Payload]  # what `take` makes of that

    @override
    def typed(self, job: Job) -> Job[Payload, P]:
        return job.typed(self.payload_model, self.progress)

    @abstractmethod
    def take(self, system: SystemSettings, data: Any) -> Payload:
        """Makes the payload of an app's JSON, in a worker process. The job's row gets only the fields that it dumps."""

    @abstractmethod
    def take_xml(self, element: Element, body: bytes) -> Payload:
        """Makes the payload of a request element that is to be sent as it is. Runs in a worker process."""

    @abstractmethod
    async def keep(self, context: Context, payload: Payload) -> None:
        """Stores the rest of the payload, in the transaction that makes the job."""

    @abstractmethod
    async def load(self, context: Context, job: Job[Payload, P]) -> Payload:
        """Returns the whole payload again, before an attempt."""

    @abstractmethod
    def document_size(self, payload: Payload) -> int:
        """Returns the length in bytes of the XML that an app has sent."""

    @abstractmethod
    async def packed_document(self, context: Context, payload: Payload) -> bytes | None:
        """Returns that XML packed with zstd, unless retention has removed it."""


AnyOperation: TypeAlias = Operation[Any, Any, Any]


def question_about(operation: AnyOperation, job: Job) -> Question | None:
    """Returns what to ask about a job of that operation, if anything can be asked."""
    reconciler = operation.reconciler if isinstance(operation, Write) else None
    return reconciler.question(operation.typed(job)) if reconciler else None

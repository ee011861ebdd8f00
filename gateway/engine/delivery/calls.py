"""One call to OKTE at each stage of its way. The type says how far it came."""

from dataclasses import dataclass, field
from datetime import datetime
from uuid import UUID, uuid4

from pydantic import BaseModel

from gateway.engine.accounts.connections import Endpoint, Login
from gateway.engine.accounts.login_throttle import LoginThrottle
from gateway.engine.lanes import LaneResources
from gateway.engine.operation import AnyOperation, Context
from gateway.engine.runtime import Runtime
from gateway.soap import failures
from gateway.soap.transport import Response
from gateway.store.accounts import Account
from gateway.store.database import Session
from gateway.store.jobs.models import Job
from gateway.store.jobs.progress import Progress
from gateway.store.journal import Message


@dataclass(frozen=True, repr=False)
class Delivery:
    """What the calls of one step share. It keeps the credentials that it began with, also across a reload."""

    runtime: Runtime
    operation: AnyOperation  # the jobs' own
    account: Account
    lane: LaneResources
    endpoint: Endpoint
    login: Login
    throttle: LoginThrottle

    @classmethod
    def of(cls, runtime: Runtime, job: Job) -> "Delivery":
        """Returns the delivery for a claimed job, or for the batch that it is in."""
        account, connections = job.account, runtime.connections
        return cls(
            *(runtime, runtime.operations[job.kind], account, runtime.lanes[job.lane]),
            *(connections.endpoints[job.system], connections.logins[account], runtime.throttle(account)),
        )

    def context(self, db: Session) -> Context:
        """Returns the context in which the operation acts."""
        return Context(db, self.runtime.settings, self.account.participant, self.account.system)


@dataclass(frozen=True, eq=False, repr=False)
class Call:
    """A request that is yet to be made: an attempt of the job, or a question about it."""

    job: Job  # as it was claimed
    operation: AnyOperation  # the job's own, or that of its question
    is_attempt: bool
    payload: BaseModel | None = None  # None for XML that goes as it is
    prepared: Progress | None = None  # kept only if the request leaves
    id: UUID = field(default_factory=uuid4)


@dataclass(frozen=True, repr=False)
class Signed:
    """The request is ready, and has not been journalled."""

    call: Call
    request: Message  # for the journal, without secrets
    wire: bytes


@dataclass(frozen=True, repr=False)
class Journalled:
    """The request is in the journal. From here on, a crash leaves a write in doubt."""

    call: Call
    request: Message  # its time is the database's
    signed_at: datetime


@dataclass(frozen=True, repr=False)
class Cleared:
    """The journalled request may leave now."""

    sent: Journalled
    wire: bytes
    checked_at: float  # this machine's time just before the database was asked for its own


@dataclass(frozen=True, repr=False)
class Responded:
    """An HTTP response has come, and is not in the journal yet."""

    sent: Journalled
    response: Response

    @property
    def looks_signed(self) -> bool:
        """Whether it may be a real reply. A fault or an error page has no signature."""
        return self.response.status == 200 and b"SignatureValue" in self.response.body


@dataclass(frozen=True, repr=False)
class Answered:
    """OKTE's signed reply is in the journal, and has been read."""

    sent: Journalled
    reply: Message
    answer: object  # what the call's operation parsed

    @property
    def call(self) -> Call:
        """The call that it answers."""
        return self.sent.call


@dataclass(frozen=True, repr=False)
class Failed:
    """The call has come to nothing that we can use."""

    call: Call
    failure: failures.Failure
    sent: Journalled | None = None  # None if it failed before the journal


Result = Answered | Failed

"""What a system declares for its kind of standing request."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from datetime import date
from typing import Any, ClassVar, Generic, TypeAlias

from pydantic import BaseModel

from gateway.config.models import GateName
from gateway.engine.operation import Context, Vacancy, Write
from gateway.engine.standing.models import Noun, T
from gateway.market.errors import Fault
from gateway.market.reasons import Reason


class Subject(ABC, Generic[T]):
    """Standing orders, or standing schedules. The reconciler of its operation must implement `vacancy`."""

    noun: ClassVar[Noun]  # stored
    operation: ClassVar[Write[Any, Any, Any]]
    gate: ClassVar[GateName]
    terms: type[T]

    @property
    def approval_kind(self) -> str:
        """The kind of the job by which a version is approved."""
        return f"{self.operation.system}.standing_{self.noun}"

    @abstractmethod
    def faults(self, context: Context, terms: T) -> Iterable[Fault]:
        """Yields all that would keep it from being sent on a day of 24 hours."""

    @abstractmethod
    def summary(self, terms: T) -> str:
        """Words its content in a line, for the audit trail."""

    def approval_needed(self, context: Context, terms: T, in_force: T | None) -> Reason | None:
        """Returns why a second token must approve it, if one must."""
        return None

    @abstractmethod
    def request(self, terms: T, day: date) -> BaseModel | None:
        """Returns the operation's payload for a day. None if all of it lies in an hour that the day lacks."""

    @abstractmethod
    def key(self, context: Context, day: date, slot: str) -> str:
        """Returns the key of the jobs on a slot."""

    @abstractmethod
    async def known_vacancy(self, context: Context, day: date, slot: str) -> Vacancy:
        """Says whether a slot is vacant as far as the gateway knows, without asking OKTE."""


AnySubject: TypeAlias = Subject[Any]

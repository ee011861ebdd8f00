"""What a job remembers between its steps. All of it is stored side by side, in the column `notes`."""

from datetime import datetime
from typing import Annotated, Any, Self
from uuid import UUID

from pydantic import BaseModel, ConfigDict, Field, PlainSerializer

from gateway.market.reasons import Reason
from gateway.market.types import Model


class Notes(BaseModel):
    """A part of a job's notes. Every field has a default, so an instance can also stand for a change to some fields.

    An alias is the stored key, which never changes.
    """

    model_config = ConfigDict(frozen=True, extra="ignore", validate_by_name=True)

    def __or__(self, change: "Notes | None") -> Self:
        """Returns a copy with the fields that `change` sets."""
        if change is None:
            return self
        return self.model_copy(update={name: getattr(change, name) for name in change.model_fields_set})

    def stored(self) -> dict[str, object]:
        """Returns the fields that were set, under their stored keys."""
        fields = type(self).model_fields
        return {fields[name].alias or name: getattr(self, name) for name in self.model_fields_set}


class Progress(Notes):
    """What a kind of job remembers. A kind that needs more declares a subclass."""

    subject: dict[str, Any] = {}  # what a call of a pull or a file is about: its parent shows that if it fails


class ReadProgress(Progress):
    """What every read remembers."""

    patient: bool = False  # nobody waits for it, so it can wait for OKTE to publish
    no_data: bool = False  # it ended because OKTE has nothing
    ahead_of_gate: float = 0  # seconds by which it falls due before the gate that it waits for
    watches: int = Field(default=0, alias="looks")  # fetches of a document that can still change


class Pace(Model):
    """How fast a parent's calls ended of late."""

    age: float = 0  # seconds, when this was measured
    ended: int = 0
    rate: float = 0  # calls a second


class ParentProgress(Progress):
    """What a pull or a file remembers."""

    child_kind: str | None = None
    report_end: bool = False  # it raises an event when it ends, although it is quiet
    pace: Pace = Pace()
    calls_removed: bool = False  # by retention


_IsoInstant = Annotated[datetime, PlainSerializer(datetime.isoformat, when_used="json")]


class RestoreGap(Model):
    """The time of which a restored database knows nothing."""

    start: _IsoInstant = Field(alias="from")
    end: _IsoInstant = Field(alias="to")


class Clearance(Model):
    """Lets a fallback make one attempt, since OKTE has just shown its place vacant."""

    until: _IsoInstant
    attempts: int  # that it had made by then


class Counters(Notes):
    """What the engine has counted and concluded about a job of any kind."""

    unanswered: int = 0  # attempts in a row without a usable reply
    faults: int = 0  # attempts that got a fault which does not say what was done
    too_large: int = 0  # attempts in a row that were turned away for their size
    crashes: int = 0  # steps that ran into an error of our own
    failed_questions: int = 0  # in a row
    questions_in_vain: int = Field(default=0, alias="in_vain")  # failed ones after the gate

    # Asking for a document that is not published yet.
    polls_today: int = Field(default=0, alias="asked")
    days_polled: int = Field(default=0, alias="rounds")
    polling_since: int = Field(default=0, alias="began")  # Unix time of today's first poll

    # Why it will not be sent again, although an attempt may have arrived.
    refused: bool = False
    given_up: bool = False
    cancelled_by: str | None = None
    last_failure: Reason | None = None

    restored: bool = False  # it was unfinished in a backup that has been restored
    clearance: Clearance | None = None
    retried_at: float = 0  # Unix time
    attempts_before: int = 0  # the retry

    # Facts, which outlast a reset.
    answered: UUID | None = None  # the last attempt whose reply needs no more reading
    gap: RestoreGap | None = None  # OKTE has been read for what it got in that time
    standing: str | None = None  # the name of the standing order or schedule that it sends
    undelivered: list[UUID] = []  # its journalled requests that are known not to have reached the service

    @classmethod
    def reset(cls) -> "Counters":
        """Returns the change with which a job starts afresh."""
        return cls.model_construct(_fields_set=set(cls.model_fields) - {"answered", "gap", "standing", "undelivered"})

"""The days on which a standing order or schedule applies, and how its 24 hours are laid on each."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime
from typing import Annotated, Generic, Literal, TypeVar
from uuid import UUID

from pydantic import Field

from gateway.market import days, examples
from gateway.market.errors import Fault
from gateway.market.types import Day, Model, Moment
from gateway.market.working_days import is_working_day

Name = Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$", examples=["weekend"])]
Noun = Literal["order", "schedule"]
On = Literal["every_day", "working_days", "days_off"]

_LAST_DAY = date(2099, 12, 31)


class Calendar(Model):
    """The delivery days on which something applies."""

    first: Day = Field(alias="from", examples=[examples.DAY])
    last: Day | None = Field(default=None, alias="to", description="Without it, there is no end")
    on: On = Field(default="every_day", description="Days off are weekends and Slovak public holidays")

    def faults(self, today: date) -> Iterator[Fault]:
        """Yields why it would never apply."""
        if self.last and self.last < self.first:
            yield Fault(("to",), f"is before from, which is {self.first}")
        elif self.last and self.last < today:
            yield Fault(("to",), "has passed")
        elif next(self.days_from(self.first), None) is None:
            yield Fault(("on",), f"there are no {self.on.replace('_', ' ')} from {self.first} to {self.last}")

    def has(self, day: date) -> bool:
        """Whether it applies on a delivery day."""
        if not self.first <= day <= (self.last or _LAST_DAY):
            return False
        return self.on == "every_day" or is_working_day(day) == (self.on == "working_days")

    def days_from(self, day: date) -> Iterator[date]:
        """Yields its days, from that one on."""
        return filter(self.has, days.each_day(max(day, self.first), self.last or _LAST_DAY))

    def first_day_shared_with(self, other: "Calendar") -> date | None:
        """Returns the first day on which both apply."""
        if {self.on, other.on} == {"working_days", "days_off"}:
            return None
        both = days.each_day(max(self.first, other.first), min(self.last or _LAST_DAY, other.last or _LAST_DAY))
        return next((day for day in both if self.has(day) and other.has(day)), None)

    def days_text(self) -> str:
        """Words its days."""
        if self.first == self.last:
            return f"on {self.first} only"
        which = "every day" if self.on == "every_day" else f"on {self.on.replace('_', ' ')}"
        return f"{which} from {self.first}" + (f" to {self.last}" if self.last else "")

    @property
    def plain_day(self) -> date:
        """A day of 24 hours at its start, on which its periods can be checked and shown as they are."""
        return plain_day(next(self.days_from(self.first), self.first))

    @property
    def long_day(self) -> date | None:
        """Its first day of 25 hours, if it has one."""
        for year in (self.first.year, self.first.year + 1):  # it is always a Sunday, so later years are no different
            for day in days.each_day(date(year, 10, 25), date(year, 10, 31)):
                if len(days.periods(day, 60)) > 24 and self.has(day):
                    return day
        return None


def plain_day(day: date) -> date:
    """Returns that day, or the next one if the clocks change on it."""
    return day if len(days.periods(day, 60)) == 24 else day + days.ONE_DAY


def by_wall_clock(day: date, minutes: int) -> list[int]:
    """Returns, for each period of a day, the period of a 24-hour day that begins at the same local time.

    March's missing hour is not among them, and October's repeated one is there twice.
    """
    starts = (period.start.astimezone(days.ZONE) for period in days.periods(day, minutes))
    return [(start.hour * 60 + start.minute) // minutes + 1 for start in starts]


class Terms(Calendar):
    """What an app sets: a calendar, and what to send on its days. Each system adds the latter."""

    @property
    @abstractmethod
    def slot(self) -> str:
        """The place that it fills on a day, by its name in `expect`. Two on one slot must not share a day."""


T = TypeVar("T", bound=Terms)


@dataclass(frozen=True, kw_only=True)
class Standing(Generic[T]):
    """A version of a standing order or schedule."""

    name: str
    terms: T
    set_by: str
    set_at: datetime
    approved_by: str | None = None
    waits_as: UUID | None = None  # the job by which it is approved, while it is not in force


@dataclass(frozen=True, kw_only=True)
class Placement:
    """Where and when one that is in force applies, without its content."""

    participant: str
    noun: Noun
    name: str
    slot: str
    calendar: Calendar


class StandingState(Model):
    """What the gateway adds to a standing order or schedule when it shows one."""

    name: str
    participant: str
    state: Literal["active", "awaiting_approval"]
    set_by: str = Field(description="The token's name")
    set_at: Moment
    approved_by: str | None
    approval_job: UUID | None = Field(description="The job to approve, if this version or a newer one waits for that")
    next_day: date | None = Field(description="The next delivery day for which it may be sent, if it is active")
    next_at: Moment | None = Field(description="When it falls due for that day")

"""Schedules, as a trader names them."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import Field, StrictInt, model_validator

from gateway.iszo.models import Process, Sender, Side
from gateway.market import days
from gateway.market.types import MOST_SERIES, Day, Eic, Exact, Instant, Model

OWN_BOOK = "own"


class Series(Model):
    counterparty: str
    side: Side
    values: list[Exact]  # MW per quarter-hour


class ScheduleRequest(Model):
    day: Day
    process: Process = "day-ahead"
    series: list[Series] = Field(max_length=MOST_SERIES)
    changes_from: StrictInt | None = None  # where OKTE holds other values than the gateway has sent

    @model_validator(mode="after")
    def _names_a_period(self) -> Self:
        count = len(days.periods(self.day, 15))
        if self.changes_from is not None and (self.process != "intraday" or not 1 <= self.changes_from <= count):
            raise ValueError(f"changes_from is only for an intraday schedule, and is a period from 1 to {count}")
        return self


class PlatformRequest(Model):
    """One party's half of a contract that was made on a trading platform."""

    day: Day
    contract: Annotated[str, Field(pattern=r"^[A-Za-z0-9._-]{1,19}$")]
    subject: Eic
    series: list[Series] = Field(max_length=MOST_SERIES)


class Exchange(Model):
    party: str
    direction: Literal["import", "export"]
    values: list[Exact]


class CrossBorderRequest(Model):
    day: Day
    process: Process = "day-ahead"
    abroad: Eic  # of the notional party "SEPS zahraničie", which the specification does not give
    explicit_capacity: bool = True
    series: list[Exchange] = Field(max_length=MOST_SERIES)


class Frame(Model):
    """What a schedule is about. Versions are counted per day, book and process."""

    day: date
    process: Process
    sender: Sender
    subject: str  # the party whose side each series states
    identification: str
    business_type: str = "A02"
    changes_from: int | None = None

    @property
    def book(self) -> str:
        books = {"balance_responsible": OWN_BOOK, "platform": f"{self.identification} {self.subject}"}
        return books.get(self.sender, "cross-border")


class NamedSeries(Model):
    """A series as a document has it."""

    id: str
    version: int
    counterparty: str
    side: Side
    values: list[Exact | None]


class ScheduleDocument(Frame):
    version: int
    series: list[NamedSeries]
    matching_from: Instant | None = None

"""Schedules: as apps send them, as documents have them, and as they are kept."""

from datetime import date
from typing import Literal, Self
from uuid import UUID

from pydantic import Field, StrictInt, model_validator

from gateway.entsoe.series import NumberedPeriod
from gateway.iszo.models import Process, Sender, Side
from gateway.market import days, examples
from gateway.market.reasons import Reason
from gateway.market.types import MOST_SERIES, Day, Eic, Exact, Instant, Model, Moment
from gateway.store.jobs.models import JobView
from gateway.store.jobs.progress import Progress

# A book is a run of versions: a participant's own, the cross-border one, or that of one party to a contract.
OWN_BOOK = "own"
_ACCEPTED_WITH_ERRORS = "A21"

Pair = tuple[str, Side]  # counterparty and side, which name a series


class Series(Model):
    """What is bought from one counterparty, or sold to it."""

    counterparty: str
    side: Side
    values: list[Exact] = Field(description="MW for each quarter-hour of the day")

    @property
    def pair(self) -> Pair:
        """Its counterparty and side."""
        return self.counterparty, self.side


_SERIES_EXAMPLE = [{"counterparty": examples.PARTY, "side": "buy", "values": examples.QUARTER_HOURS}]


class _OnDay(Model):
    day: Day = Field(examples=[examples.DAY])


class Schedule(Model):
    """A participant's whole schedule, for the day that the route names."""

    process: Process = "day-ahead"
    series: list[Series] = Field(max_length=MOST_SERIES, examples=[_SERIES_EXAMPLE])
    changes_from: StrictInt | None = Field(
        default=None, description="The first changed period, where OKTE holds other values than the gateway has sent"
    )


class ScheduleRequest(Schedule, _OnDay):
    """A participant's whole schedule for one day."""

    @model_validator(mode="after")
    def _names_a_period(self) -> Self:
        count = len(days.periods(self.day, 15))
        if self.changes_from is not None and (self.process != "intraday" or not 1 <= self.changes_from <= count):
            raise ValueError(f"changes_from is only for an intraday schedule, and is a period from 1 to {count}")
        return self


class PlatformRequest(_OnDay):
    """One party's half of a contract that was made on a trading platform."""

    contract: str = Field(pattern=r"^[A-Za-z0-9._-]{1,19}$", examples=["K87654"])
    subject: Eic = Field(examples=["24XDSO---------Q"])
    series: list[Series] = Field(max_length=MOST_SERIES, examples=[_SERIES_EXAMPLE])


class Exchange(Model):
    """One party's total import or total export."""

    party: str
    direction: Literal["import", "export"]
    values: list[Exact]


class CrossBorderRequest(_OnDay):
    """Every party's exchange across the border on one day."""

    process: Process = "day-ahead"
    abroad: Eic = Field(
        description='The notional party "SEPS zahraničie", whose EIC the specification does not give',
        examples=["24XDSO---------Q"],
    )
    explicit_capacity: bool = True
    series: list[Exchange] = Field(
        max_length=MOST_SERIES,
        examples=[[{"party": examples.PARTY, "direction": "import", "values": examples.QUARTER_HOURS}]],
    )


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
        """The run of versions that it belongs to."""
        if self.sender == "platform":
            return f"{self.identification} {self.subject}"
        return OWN_BOOK if self.sender == "balance_responsible" else "cross-border"


class NamedSeries(Model):
    """A series as a document has it."""

    id: str
    version: int
    counterparty: str
    side: Side
    values: list[Exact | None]

    @property
    def pair(self) -> Pair:
        """Its counterparty and side."""
        return self.counterparty, self.side


class ScheduleDocument(Frame):
    """One version of a schedule, as it goes to OKTE."""

    version: int
    series: list[NamedSeries]
    matching_from: Instant | None = None


class ScheduleNumber(Model):
    """The identification and the version under which a schedule was sent."""

    identification: str
    version: int


class ScheduleProgress(Progress):
    """What a schedule's job remembers of its last attempt."""

    document: ScheduleDocument | None = None
    identifier: str | None = None  # by which OKTE is asked for the verdict
    taken: bool = False  # OKTE has given a receipt for it
    polls: int = Field(default=0, alias="looks")  # questions that did not show it

    @property
    def sent(self) -> ScheduleDocument:
        """The document of a job that has prepared an attempt."""
        assert self.document is not None
        return self.document


class ScheduleVersion(Model):
    """A version that may have reached OKTE."""

    process: Process
    version: int
    identification: str
    job_id: UUID | None = Field(description="Null for a version that a restore has lost, whose values are not known")
    series: list[NamedSeries]
    verdict: str | None
    reasons: list[Reason]
    sent_at: Moment

    @property
    def accepted(self) -> bool:
        """Whether OKTE has accepted it, in full or in part."""
        return self.verdict in ("succeeded", "partial")

    def held_series(self) -> list[NamedSeries]:
        """Returns the series that OKTE holds, or may hold, from it. What it keeps for a refused period is unknown."""
        if self.verdict in ("rejected", "lost"):
            return []
        reasons = [_SeriesReason.model_validate(reason.model_dump()) for reason in self.reasons]
        held = []
        for series in self.series:
            its_reasons = [reason for reason in reasons if reason.series == series.id]
            refused_whole = any(reason.start is None for reason in its_reasons)
            if refused_whole and not any(reason.code == _ACCEPTED_WITH_ERRORS for reason in its_reasons):
                continue
            refused_periods = {period for reason in its_reasons for period in reason.periods}
            values = [None if period in refused_periods else mw for period, mw in enumerate(series.values, 1)]
            held.append(series.model_copy(update={"values": values}))
        return held


class _SeriesReason(Model, extra="ignore"):
    """The parts of a verdict's reason that say what it is about."""

    code: str
    series: str | None = None
    start: str | None = None
    periods: list[int] = []


class SeriesInForce(NamedSeries):
    """A series in force. Its values are those that OKTE has confirmed, or until then those that were sent."""

    cut: bool = Field(description="OKTE has confirmed other values than were sent")
    sent: list[Exact | None]
    reasons: list[Reason] = Field(description="What the confirmation says of it")


class InForce(Model):
    """The schedule in force."""

    process: Process
    identification: str
    version: int
    confirmed: bool = Field(description="OKTE's confirmation of this version has come")
    series: list[SeriesInForce]


class Schedules(Model):
    """A day's schedule in force, and every version of it."""

    day: date
    periods: list[NumberedPeriod]
    in_force: InForce | None
    versions: list[ScheduleVersion]
    job: JobView | None = Field(description="The newest")
    as_of: Moment

"""Schedules: as apps send them, as documents have them, and as they are kept."""

from collections.abc import Container
from datetime import date
from typing import Annotated, Literal, NamedTuple, Self
from uuid import UUID

from pydantic import Field, StrictInt, WithJsonSchema, model_validator

from gateway.entsoe.series import NumberedPeriod
from gateway.iszo.models import Process, Sender, Side
from gateway.market import days, examples
from gateway.market.reasons import Reason
from gateway.market.types import MOST_SERIES, Day, Eic, Exact, Figure, Instant, Model, Moment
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


class _SeriesName(Model):
    id: str
    version: int
    counterparty: str
    side: Side

    @property
    def pair(self) -> Pair:
        """Its counterparty and side."""
        return self.counterparty, self.side


class NamedSeries(_SeriesName):
    """A series as a document has it."""

    values: list[Figure | None]

    def without(self, periods: Container[int]) -> Self:
        """Returns a copy in which the values of these periods are unknown."""
        values = [None if period in periods else mw for period, mw in enumerate(self.values, 1)]
        return self.model_copy(update={"values": values})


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


class Refusals(NamedTuple):
    """What a verdict refuses of a version's series, by their ids."""

    whole: set[str]
    periods: dict[str, set[int]]


class VersionHead(Model):
    """A version that may have reached OKTE, without its series."""

    process: Process
    version: int
    identification: str
    job_id: UUID | None = Field(description="Null for a version that a restore has lost, whose values are not known")
    verdict: str | None
    reasons: list[Reason]
    sent_at: Moment

    @property
    def accepted(self) -> bool:
        """Whether OKTE has accepted it, in full or in part."""
        return self.verdict in ("succeeded", "partial")

    @property
    def is_void(self) -> bool:
        """Whether OKTE is known to hold nothing of it."""
        return self.verdict in ("rejected", "lost")

    def refusals(self) -> Refusals:
        """Returns the series and the periods that its reasons name."""
        whole, kept, periods = set[str](), set[str](), dict[str, set[int]]()
        for given in self.reasons:
            reason = _SeriesReason.model_validate(given.model_dump())
            if reason.series is None:
                continue
            if reason.code == _ACCEPTED_WITH_ERRORS:
                kept.add(reason.series)
            if reason.start is None:
                whole.add(reason.series)
            if reason.periods:
                periods.setdefault(reason.series, set()).update(reason.periods)
        return Refusals(whole - kept, periods)


class VersionOutline(NamedTuple):
    """A version, and the id, the counterparty and the side of each of its series."""

    head: VersionHead
    ids: list[str]
    counterparties: list[str]
    sides: list[Side]

    def held_pairs(self) -> set[Pair]:
        """Returns the series that OKTE holds, or may hold, from it."""
        if self.head.is_void:
            return set()
        refused = self.head.refusals().whole
        pairs = zip(self.counterparties, self.sides, strict=True)
        return {pair for id, pair in zip(self.ids, pairs, strict=True) if id not in refused}


class SentVersion(VersionHead):
    """A version with its series."""

    series: list[NamedSeries]

    def held_series(self) -> list[NamedSeries]:
        """Returns the series that OKTE holds, or may hold, from it. What it keeps for a refused period is unknown."""
        if self.is_void:
            return []
        refusals = self.refusals()
        return [
            series.without(periods) if (periods := refusals.periods.get(series.id)) else series
            for series in self.series
            if series.id not in refusals.whole
        ]


class ListedSeries(_SeriesName):
    """A series as it was sent."""

    # As the stored texts: a day's versions can hold millions of values.
    values: list[Annotated[str, WithJsonSchema({"type": "string", "format": "decimal"})] | None]


class ScheduleVersion(VersionHead):
    """A version that may have reached OKTE."""

    series: list[ListedSeries]


class _SeriesReason(Model, extra="ignore"):
    """The parts of a verdict's reason that say what it is about."""

    code: str
    series: str | None = None
    start: str | None = None
    periods: list[int] = []


class SeriesInForce(NamedSeries):
    """A series in force. Its values are those that OKTE has confirmed, or until then those that were sent."""

    cut: bool = Field(description="OKTE has confirmed other values than were sent")
    sent: list[Figure | None]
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

"""OKTE's reports on a schedule: as it writes them, and as they are kept and shown."""

from datetime import date
from typing import Literal

from pydantic import Field

from gateway.entsoe.series import NumberedPeriod, PeriodValue
from gateway.iszo.models import Process, Side
from gateway.market import examples
from gateway.market.reasons import Reason
from gateway.market.types import Figure, Model, Moment

ReportKind = Literal["anomalies", "confirmation"]
Whose = Literal["ours", "theirs"]


class ReportedSeries(Model):
    """A series as a report lists it."""

    id: str | None
    version: int | None
    sender: str | None
    message_version: int | None = None
    business_type: str | None
    in_area: str | None
    out_area: str | None
    in_party: str | None
    out_party: str | None
    unit: str | None
    imposed: bool
    reasons: list[Reason]
    periods: list[PeriodValue]


class MatchingReport(Model):
    """An anomaly report or a confirmation report, as OKTE wrote it."""

    day: date
    identification: str | None
    version: int | None
    confirms: str | None = None
    final: bool
    reasons: list[Reason]
    series: list[ReportedSeries]


class MismatchPeriod(NumberedPeriod):
    """A period in which the two sides differ, in MW."""

    ours: Figure | None
    theirs: Figure | None
    difference: Figure | None


class Mismatch(Model):
    """A series that does not match the counterparty's."""

    counterparty: str | None
    side: Side
    missing: Whose | None = Field(default=None, description="The side that has not scheduled it at all")
    reasons: list[Reason]
    periods: list[MismatchPeriod]


class MismatchReport(Model):
    """What does not match, and in which version of our schedule."""

    version: int | None = None
    items: list[Mismatch]


class PositionPeriod(NumberedPeriod):
    """Bought less sold, in MW. Null where a series that counts has no value."""

    scheduled: Figure | None
    imposed: Figure | None
    net: Figure | None


class PositionSeries(Model):
    """A series of ours that OKTE has confirmed, or one that it has imposed."""

    id: str | None
    imposed: bool
    reasons: list[Reason]
    counterparty: str | None
    side: Side
    counts: bool | None = Field(description="Null where the report does not say what is left of it")
    values: list[Figure | None]


class PositionReport(Model):
    """The position that OKTE has confirmed, and the schedule that it is about."""

    identification: str | None = None
    version: int | None = None
    final: bool
    reasons: list[Reason]
    periods: list[PositionPeriod]
    series: list[PositionSeries]

    @property
    def confirms_in_full(self) -> bool:
        """Whether OKTE has left the schedule as it was sent."""
        return leave_as_sent(self.reasons)


def leave_as_sent(reasons: list[Reason]) -> bool:
    """Whether a confirmation's reasons say that OKTE has changed nothing."""
    return all(reason.code == "A06" for reason in reasons)


class StoredReport(Model):
    """The version that a stored report is about, and when it was asked for."""

    version: int | None = None
    as_of: Moment


class AnomalyHead(StoredReport):
    """The last anomaly report of a process, without its items."""

    mismatches: int


class ConfirmationHead(StoredReport):
    """The last confirmation of a process, without its values."""

    identification: str | None = None
    final: bool
    reasons: list[Reason]


class StoredMismatches(MismatchReport, StoredReport):
    """The last mismatches of a process."""


class StoredPosition(PositionReport, ConfirmationHead):
    """The last position of a process."""


class ListedMismatch(Mismatch):
    """A series that does not match the counterparty's, and the process in which it does not."""

    process: Process


@examples.example(
    {
        "day": examples.DAY,
        "process": "day-ahead",
        "up_to_date": True,
        "as_of": examples.MOMENT,
        "items": [
            {
                "process": "day-ahead",
                "counterparty": examples.PARTY,
                "side": "buy",
                "missing": None,
                "reasons": [],
                "periods": [examples.FIRST_QUARTER | {"ours": "1.500", "theirs": "1.000", "difference": "0.500"}],
            }
        ],
        "next": None,
    }
)
class Mismatches(Model):
    """Where a day's schedule differs from those of its counterparties."""

    day: date
    process: Process
    up_to_date: bool = Field(description="The report is about the version in force")
    as_of: Moment
    items: list[ListedMismatch]
    next: str | None = Field(description="Always null: one page has them all")

    def table_records(self) -> list[dict[str, object]]:
        """Returns a row for each period that differs."""
        return [
            {"process": item.process, "counterparty": item.counterparty, "side": item.side, **dict(period)}
            for item in self.items
            for period in item.periods
        ]


class Position(StoredPosition):
    """The position that OKTE has confirmed for a day."""

    day: date
    process: Process
    up_to_date: bool = Field(description="The report covers the schedule in force, and is not stale")
    can_change_until: Moment | None = Field(description="Until then others' trades can change it, even if `final`")

    def table_records(self) -> list[dict[str, object]]:
        """Returns a row for each period."""
        return [dict(period) for period in self.periods]

"""A status request, its reply, and what its job remembers and shows."""

from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Literal, TypeAlias

from pydantic import Field, RootModel

from gateway.entsoe.acknowledgement import Acknowledgement
from gateway.iszo.matching.models import MatchingReport, MismatchReport, PositionReport
from gateway.iszo.models import Process, Sender
from gateway.iszo.settlements.models import ReportedSettlement, Settlement, SettlementKind
from gateway.market import examples
from gateway.market.types import Day, Model
from gateway.store.jobs.models import Job
from gateway.store.jobs.progress import ReadProgress


@examples.example({"day": examples.DAY, "document": "confirmation"})
class StatusRequest(Model):
    """Asks for an acknowledgement, a report on a schedule, or settlements."""

    document: Literal["acknowledgement", "anomalies", "confirmation"] | SettlementKind = "acknowledgement"
    day: Day
    to: Day | None = Field(default=None, description="For settlements: the last day, in the same month")
    process: Process = "day-ahead"
    identifier: Annotated[str, Field(pattern=r"^[!-~]{1,64}$")] | None = None
    sender: Sender = "balance_responsible"


@dataclass(frozen=True)
class StatusReply:
    """The documents in a reply."""

    acknowledgement: Acknowledgement | None
    anomalies: MatchingReport | None
    confirmation: MatchingReport | None
    settlements: list[ReportedSettlement]


class StatusProgress(ReadProgress):
    """Why the gateway asks, where it does so by itself."""

    catching_up: bool = False  # after a restore, for the versions that it has lost
    version: int | None = None  # the accepted version whose report is awaited
    gate: datetime | None = None  # of that version


class StatusDocuments(Model):
    """The documents that OKTE gave. Apart from the acknowledgement, one that it did not give is left out."""

    acknowledgement: Acknowledgement | None
    settlements: list[Settlement] | None = Field(default=None, exclude_if=lambda given: given is None)
    anomalies: MatchingReport | None = Field(default=None, exclude_if=lambda given: given is None)
    confirmation: MatchingReport | None = Field(default=None, exclude_if=lambda given: given is None)


class StatusResult(RootModel[StatusDocuments | MismatchReport | PositionReport]):
    """The mismatches if anomalies were asked for, the position if a confirmation was, and else OKTE's documents."""


StatusJob: TypeAlias = Job[StatusRequest, StatusProgress]

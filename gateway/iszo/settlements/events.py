"""The event that a new run of a settlement raises."""

from collections.abc import Iterator, Sequence
from datetime import date

from pydantic import Field

from gateway.iszo.settlements.models import ReportedSettlement, SettlementKind
from gateway.store.event_data import EventData


class SettlementPublished(EventData):
    """OKTE has published a new run of the settlement of these days."""

    event_type = "settlement.published"
    kind: SettlementKind
    final: bool
    first: date = Field(alias="from")
    last: date = Field(alias="to")
    days: list[date]


def of_new_runs(runs: Sequence[ReportedSettlement]) -> Iterator[SettlementPublished]:
    """Makes one event for the final runs of each kind, and one for the others."""
    for kind, final in dict.fromkeys((run.kind, run.final) for run in runs):
        group = [run for run in runs if (run.kind, run.final) == (kind, final)]
        days = [run.first for run in group]
        yield SettlementPublished(kind=kind, final=final, first=group[0].first, last=group[-1].last, days=days)

"""The event that a new run of a settlement raises."""

from collections.abc import AsyncIterator, Sequence
from datetime import date

from pydantic import Field

from gateway.engine.operation import Context
from gateway.iszo.settlements import payment_records
from gateway.iszo.settlements.models import ReportedSettlement, SettlementKind
from gateway.market.types import Figure
from gateway.store.event_data import EventData


class SettlementPublished(EventData):
    """OKTE has published a new run of the settlement of these days."""

    event_type = "settlement.published"
    kind: SettlementKind
    final: bool
    first: date = Field(alias="from")
    last: date = Field(alias="to")
    days: list[date]
    change_eur: Figure | None = Field(
        default=None,
        description="By how much it moved the month's statement. Null for balancing energy, which is no part of that",
    )


async def of_new_runs(context: Context, runs: Sequence[ReportedSettlement]) -> AsyncIterator[SettlementPublished]:
    """Makes one event for the final runs of each kind, and one for the others. The runs have just been stored."""
    for kind, final in dict.fromkeys((run.kind, run.final) for run in runs):
        group = [run for run in runs if (run.kind, run.final) == (kind, final)]
        days = [run.first for run in group]
        change = await payment_records.change(context, kind, days)
        yield SettlementPublished(
            kind=kind, final=final, first=days[0], last=group[-1].last, days=days, change_eur=change
        )

"""Picks the invoices that state a month's tariffs once.

The points' data (761, 762, 765), the balance group's summaries (771, 775) and the bases of OKTE's invoices (773, 774,
776) all state the same money. Summaries are preferred, since they alone name both their month and their parts.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from gateway.backoffice.statements.models import TariffBasis
from gateway.engine.operation import Context
from gateway.isom.invoices import total_records
from gateway.isom.invoices.total_records import Billed


@dataclass(frozen=True)
class MonthInvoices:
    """The invoices that count for a month: the first ones, and their corrections."""

    basis: TariffBasis | None
    first_bills: list[Billed]
    corrections: list[Billed]


async def of_month(context: Context, first: date, last: date, group: str | None) -> MonthInvoices:
    """Returns what counts. `group` is the balance group for which the participant answers, if there is one."""
    invoices = await total_records.of_group(context, first, last)
    summaries, bases = _of_kind(invoices, "summary"), _of_kind(invoices, "regular", "settlement")
    if not (summaries or _of_kind(bases, "regular")):
        points = await total_records.of_points(context, first, last, ["point", "point_estimate"], group)
        corrections = await total_records.of_points(context, first, last, ["point_correction"], group)
        # Without the points' data, a summary of corrections states nothing twice.
        corrections = corrections or _of_kind(invoices, "summary_correction")
        return MonthInvoices("points" if points else None, points, corrections)

    corrections = _of_kind(invoices, "summary_correction") or _invoiced_corrections(invoices)
    if summaries and all(summary.names_parts for summary in summaries + corrections):
        # OKTE sums up corrections only from the final settlement on. Until then they exist for the points alone.
        corrections += await total_records.of_points(
            context, first, last, ["point_correction"], group, in_no_summary=True
        )
    return MonthInvoices("summaries" if summaries else "invoices", summaries or bases, corrections)


def _of_kind(invoices: Sequence[Billed], *kinds: str) -> list[Billed]:
    return [invoice for invoice in invoices if invoice.kind in kinds]


def _invoiced_corrections(invoices: Sequence[Billed]) -> list[Billed]:
    """Returns the 776s that correct this month alone. One holds all that OKTE corrected in a month, whatever for."""
    ids = {invoice.id for invoice in invoices}
    return [
        invoice for invoice in _of_kind(invoices, "correction") if invoice.corrects and ids.issuperset(invoice.corrects)
    ]

"""Joins each invoice with its corrections, since only together do they say what is billed."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

from gateway.backoffice.findings.figures import ZERO
from gateway.backoffice.findings.models import Compared, Kind
from gateway.isom.invoices.documents import StoredInvoice, StoredLine


@dataclass(frozen=True)
class Bill:
    """An invoice, and the corrections that go back to it."""

    invoices: Sequence[StoredInvoice]  # each after the one that it corrects

    @property
    def original(self) -> StoredInvoice:
        """The first invoice. It is a correction itself if what that corrects has not been fetched."""
        return self.invoices[0]

    @property
    def latest(self) -> StoredInvoice:
        """The invoice whose new lines are in force."""
        return self.invoices[-1]

    @property
    def point(self) -> str | None:
        """The metering point, unless this is a summary or one of OKTE's own invoices."""
        return self.original.subject if self.original.kind.startswith("point") else None

    @property
    def total(self) -> Decimal:
        """What we pay in all. A correction's total is a difference."""
        return sum((invoice.total for invoice in self.invoices), ZERO)

    @property
    def lines(self) -> list[StoredLine]:
        """The lines that are in force."""
        return [line for line in self.latest.lines if line.role not in ("original", "note")]

    @property
    def is_withdrawn(self) -> bool:
        """Whether a correction has taken it all back."""
        if self.latest.kind != "point_correction":
            return False
        cancelled = any(line.reading_cancelled for line in self.latest.lines)
        return cancelled or not any(line.amount is not None for line in self.lines)

    def about(self, kind: Kind, aspect: str = "") -> Compared:
        """Names what a check of this bill is about. That stays the same when a correction comes."""
        original = self.original
        subject = f"{original.kind} {original.id} {aspect}".rstrip()
        return Compared(kind=kind, first=original.first, last=original.last, point=self.point, subject=subject)


def bills_of(invoices: Sequence[StoredInvoice]) -> list[Bill]:
    """Groups invoices, which are in the order in which they came, by the original that each goes back to."""
    by_id = {(invoice.subject, invoice.id): invoice for invoice in invoices}
    chains = defaultdict[tuple[str | None, str, str], list[tuple[int, StoredInvoice]]](list)
    for invoice in invoices:
        original, passed = invoice, {invoice.id}
        while earlier := [id for id in original.corrects if (invoice.subject, id) in by_id and id not in passed]:
            original = by_id[invoice.subject, earlier[0]]
            passed.add(original.id)
        chains[original.subject, original.kind, original.id].append((len(passed), invoice))
    return [Bill([invoice for _, invoice in sorted(chain, key=lambda step: step[0])]) for chain in chains.values()]

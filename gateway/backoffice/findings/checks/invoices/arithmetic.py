"""The rules of `invoice.arithmetic` (ISOM 2.24, sections 4.3 and 4.29 to 4.34).

A line's amount is its quantity times its price, a total is the sum of the lines, and a summary is the sum of its parts.
A correction mends a slip by making the opposite one, as its original lines take back just what was billed.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal

from gateway.backoffice.findings.check import Remark
from gateway.backoffice.findings.checks.invoices.bills import Bill, bills_of
from gateway.backoffice.findings.figures import HALF_CENT, ZERO, cents, euros, number
from gateway.backoffice.findings.models import Basis, Discrepancy, Unchecked
from gateway.isom.invoices.check_records import Parts
from gateway.isom.invoices.documents import StoredInvoice, StoredLine

SUMMARIES = ("summary", "summary_correction")
_OF_A_SUMMARY = ("regular", "settlement")  # each takes the parts that are billed in it

_QUANTITY_ROUNDING = Decimal("0.0000005")  # it has six decimals
_MOST_TOLD = 3


@dataclass(frozen=True)
class _Slip:
    excess: Decimal  # what is billed too much
    text: str
    basis: Basis = "specification"


def of_point(bill: Bill) -> list[Remark]:
    """Judges a point's invoice together with its corrections."""
    slips, lacking = [], None
    for invoice in bill.invoices:
        for line in invoice.lines:
            if line.amount and not _products(line):
                lacking = f"Invoice {invoice.id} gives {line.item} no quantity or no price."
            elif slip := _product_slip(invoice, line):
                if line.role == "original" and invoice is bill.original:
                    lacking = f"Invoice {invoice.id} takes back an odd amount, and what it corrects is not fetched."
                else:
                    slips.append(slip)
        slips += _total_slips(invoice)
    return _remarks(bill, slips, lacking)


def of_month(invoices: Sequence[StoredInvoice], parts: Mapping[str, Parts], uninvoiced: Decimal) -> list[Remark]:
    """Judges a month's summaries and OKTE's own invoices.

    `parts` has those of each summary, by its id. `uninvoiced` is what all summaries of corrections come to, less all
    correction invoices, since nothing says which of the former each of the latter sums.
    """
    summary = next((invoice for invoice in reversed(invoices) if invoice.kind == "summary"), None)
    invoiced = sum(invoice.total for invoice in invoices if invoice.kind in _OF_A_SUMMARY)
    remarks = []
    for bill in bills_of(invoices):
        slips, lacking = list[_Slip](), None
        for invoice in bill.invoices:
            slips += _total_slips(invoice)
            if invoice.kind in _OF_A_SUMMARY and summary and abs(invoiced - summary.total) <= 3 * HALF_CENT:
                continue  # any slip in it is the summary's, and is told there
            if invoice.kind == "correction" and abs(uninvoiced) <= 2 * HALF_CENT:
                continue
            its_parts = _parts_of(invoice, summary, parts)
            if isinstance(its_parts, Parts):
                slips += _summary_slips(invoice, its_parts)
            elif invoice.kind != "correction" or any(_product_slip(invoice, line) for line in invoice.lines):
                lacking = f"Invoice {invoice.id} cannot be compared with its parts. {its_parts}"
        remarks += _remarks(bill, slips, lacking)
    return remarks


def _parts_of(invoice: StoredInvoice, summary: StoredInvoice | None, parts: Mapping[str, Parts]) -> Parts | str:
    """Returns what an invoice sums, or why that is not known."""
    naming = summary if invoice.kind in _OF_A_SUMMARY else invoice
    if not naming:
        return "The month's summary is not fetched."
    named = parts.get(naming.id)
    # A correction without parts is the sum of nothing, provided that this month's references can be read at all.
    may_be_empty = invoice.kind == "summary_correction" and any(other.named for other in parts.values())
    if not named or not (named.named or may_be_empty):
        return "It does not name them."
    if named.absent:
        return f"{named.absent:,} of {named.named:,} are not fetched."
    if naming is invoice:
        return named
    if any(part.billed_in not in _OF_A_SUMMARY for part in named.sums):
        return "Not all of them say in which invoice they are billed."
    return replace(named, sums=[part for part in named.sums if part.billed_in == invoice.kind])


def _products(line: StoredLine) -> list[Decimal]:
    """Returns each amount that a line's quantities and price allow, the likeliest first."""
    measured, estimated = line.quantity, line.estimated_quantity
    if line.price is None:
        return []
    if measured is not None and estimated is not None:
        quantities = [measured + estimated, measured - estimated]  # nothing says which sign an offset has
    else:
        quantities = [quantity for quantity in (measured, estimated) if quantity is not None]
    if line.role == "original" and line.amount and line.amount < 0:  # its minus may be on the amount alone
        quantities += [-quantity for quantity in quantities]
    return [quantity * line.price for quantity in quantities]


def _product_slip(invoice: StoredInvoice, line: StoredLine, inherited: Decimal = ZERO) -> _Slip | None:
    """Compares a line's amount with its product. A summary inherits the rounding of its parts."""
    amount, price = line.amount, line.price
    if amount is None or price is None or not (products := _products(line)):
        return None
    product = min(products, key=lambda product: abs(amount - product))
    if abs(amount - product) <= HALF_CENT + 2 * _QUANTITY_ROUNDING * abs(price) + inherited:
        return None
    quantities = [quantity for quantity in (line.quantity, line.estimated_quantity) if quantity is not None]
    factors = f"{' with an offset of '.join(map(number, quantities))} {line.unit or 'kWh'} at {number(price)}"
    text = f"Invoice {invoice.id} bills {euros(amount)} for {line.item}, and {factors} is {euros(product)}."
    return _Slip(amount - product, text, "specification" if len(quantities) == 1 else "inferred")


def _total_slips(invoice: StoredInvoice) -> Iterator[_Slip]:
    amounts = [line.amount for line in invoice.lines if line.amount is not None]
    excess = invoice.total - sum(amounts)
    if abs(excess) > HALF_CENT * (len(amounts) + 1):
        lines = euros(invoice.total - excess)
        yield _Slip(
            excess, f"Invoice {invoice.id} has a total of {euros(invoice.total)}, and its lines sum to {lines}."
        )


def _summary_slips(invoice: StoredInvoice, parts: Parts) -> Iterator[_Slip]:
    """Compares each tariff with the parts' amounts, or with their products, as a summary may round only once."""
    priced = [line for line in invoice.lines if line.amount is not None]
    for item in dict.fromkeys([*(line.item for line in priced), *(part.item for part in parts.sums)]):
        lines = [line for line in priced if line.item == item]
        billed = sum((line.amount or ZERO for line in lines), ZERO)
        amounts = sum((part.amount for part in parts.sums if part.item == item), ZERO)
        products = sum((part.product for part in parts.sums if part.item == item), ZERO)
        if min(abs(billed - amounts), abs(billed - products)) > HALF_CENT * (len(lines) + 1):
            text = f"Invoice {invoice.id} bills {euros(billed)} for {item}, and its parts sum to {euros(amounts)}."
            yield _Slip(billed - amounts, text)
        elif len(lines) == 1 and (slip := _product_slip(invoice, lines[0], abs(amounts - products) + HALF_CENT)):
            yield replace(slip, excess=ZERO)  # the money is right, as the parts show


def _remarks(bill: Bill, slips: Sequence[_Slip], lacking: str | None) -> list[Remark]:
    about = dict(bill.about("invoice.arithmetic"))
    remarks: list[Remark] = [Unchecked(**about, text=lacking)] if lacking else []
    excess = sum((slip.excess for slip in slips), ZERO)
    is_mended = len(bill.invoices) > 1 and abs(excess) <= HALF_CENT * len(slips)
    if slips and not is_mended:
        more = [f"It has {len(slips) - _MOST_TOLD} more such slips."] if len(slips) > _MOST_TOLD else []
        discrepancy = Discrepancy(
            **about,
            expected=cents(bill.total - excess),
            found=cents(bill.total),
            unit="EUR",
            eur=cents(excess),
            text=" ".join([*(slip.text for slip in slips[:_MOST_TOLD]), *more]),
            basis="inferred" if any(slip.basis == "inferred" for slip in slips) else "specification",
        )
        remarks.append(discrepancy)
    return remarks

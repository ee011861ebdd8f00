"""Reads INVOIC and its wrapper INVOICOKTE (ISOM 2.24, sections 4.3 and 4.5)."""

import re
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from typing import Annotated, Literal

from pydantic import Field

from gateway.isom.edifact import fields, segments
from gateway.isom.edifact.fields import At, Segment
from gateway.isom.paging.operations import ReplyPage
from gateway.market import decimals
from gateway.market.errors import Unreadable
from gateway.market.types import Exact, Model
from gateway.soap import xml

Kind = Literal[
    "point",
    "point_estimate",
    "point_correction",
    "summary",
    "summary_correction",
    "regular",
    "settlement",
    "correction",
]
_NUMBERS = ("761", "762", "765", "771", "775", "773", "774", "776")
_CENT = Decimal("0.01")
_LIN = Segment("LIN")


def _number(name: str, key: tuple[str, str], element: str, within: Segment | None = _LIN) -> At:
    return At(Segment(name, key, within), element, read=decimals.parse)


def _flag(qualifier: str, text: str) -> At:
    return At(Segment("FTX", ("TEXT_SUBJECT_QUALIFIER", qualifier), _LIN), "FREE_TEXT_1", read=text.__eq__)


def _of_line(item: str, name: str, qualifier: str) -> At:
    return At(Segment(name, ("PLACE_QUALIFIER", qualifier), Segment("LIN", ("ITEM_NUMBER", item))), "PLACE_ID")


_Role = Annotated[Literal["new", "original", "note"], At(_LIN, "ACTION_REQUEST_NOT_CODE", ("NEW", "ORG", "INS"))]
_BILLING = Segment("LIN", ("ITEM_NUMBER", "FAKTURA"))
_BilledIn = Annotated[
    Literal["regular", "settlement"], At(Segment("LOC", None, _BILLING), "PLACE_ID", ("Riadna", "Opravná"))
]


class StoredLine(Model):
    """A line of an invoice as OKTE wrote it, and as it is stored."""

    line: Annotated[int, At(_LIN, "LINE_ITEM_NUMBER")] | None = None
    item: Annotated[str, At(_LIN, "ITEM_NUMBER")]
    role: _Role | str | None = None
    first: Annotated[date, segments.day("167", _LIN)] | None = Field(None, alias="from")
    last: Annotated[date, segments.day("168", _LIN)] | None = Field(None, alias="to")
    quantity: Annotated[Exact, _number("QTY", ("QUANTITY_QUALIFIER", "47"), "QUANTITY")] | None = None
    estimated_quantity: Annotated[Exact, _number("QTY", ("QUANTITY_QUALIFIER", "99"), "QUANTITY")] | None = None
    unit: Annotated[str, At(Segment("QTY", None, _LIN), "MEASURE_UNIT_QUALIFIER")] | None = None
    price: Annotated[Exact, _number("PRI", ("PRICE_QUALIFIER", "AAA"), "PRICE")] | None = None
    amount: Annotated[Exact, _number("MOA", ("MONETARY_AMOUNT_TYPE", "66"), "MONETARY_AMOUNT_VALUE")] | None = None
    reading_cancelled: Annotated[bool, _flag("ACD", "STORNO")] = False
    small_plant: Annotated[bool, _flag("ACB", "VYR_DO_10_KW")] = False
    estimate_corrected: Annotated[bool, _flag("ACE", "SUPP_CORR")] = False


class InvoiceHead(Model):
    """What an invoice says besides its lines (tables 111, 115, 116, 120, 124, 127, 130 and 133)."""

    id: Annotated[str, segments.reference("IVO")]
    kind: Annotated[Kind, At(segments.BGM, "NAME", _NUMBERS)] | str
    first: Annotated[date, segments.day("167")] = Field(alias="from")
    last: Annotated[date, segments.day("168")] = Field(alias="to")
    issued_at: segments.IssuedAt | None = None
    subject: Annotated[str, _of_line("DPOD", "LOC", "7")] | None = Field(None, description="The point or balance party")
    grid: Annotated[str, _of_line("GRID", "LOC", "231")] | None = None
    supplier: Annotated[str, _of_line("DPOD", "NAD", "DDQ")] | None = None
    balance_group: Annotated[str, _of_line("DPOD", "NAD", "DDK")] | None = None
    billed_in: _BilledIn | str | None = None
    corrects: Annotated[list[str], segments.reference("IV", many=True)] = []
    parts: list[str] = Field([], description="The ids of what a summary sums")
    currency: Annotated[str, At(Segment("CUX"), "CURRENCY_ID")] | None = None
    total: Annotated[Exact, _number("MOA", ("MONETARY_AMOUNT_TYPE", "79"), "MONETARY_AMOUNT_VALUE", None)]


class StoredInvoice(InvoiceHead):
    """An invoice as OKTE wrote it, and as it is stored. Its `estimated_quantity` is any QTY 99."""

    lines: list[StoredLine]


_IN_HEAD = {"DPOD", "GRID", "FAKTURA", "REF_INVOIC1"}


def _says_more(line: StoredLine) -> bool:
    """Whether a line says more than what the invoice's head takes from it."""
    flagged = line.reading_cancelled or line.small_plant or line.estimate_corrected
    return line.item not in _IN_HEAD or bool(line.amount) or flagged


def _parts(document: xml.Element) -> list[str]:
    """Reads the ids of what a summary sums."""
    ids = []
    for note in xml.children(document, "LIN/FTX"):
        if xml.text(note, "TEXT_SUBJECT_QUALIFIER") == "ACI":
            for number in range(1, 6):
                ids += re.findall(r"[^;\s]+", xml.text(note, f"FREE_TEXT_{number}") or "")
    return ids


def _own_billing(document: xml.Element) -> dict[Segment, xml.Element]:
    """Picks the line that says where this is billed. A correction also says where its original was billed."""
    for line in xml.children(document, "LIN"):
        if xml.text(line, "ITEM_NUMBER") == "FAKTURA" and xml.text(line, "ACTION_REQUEST_NOT_CODE") == "NEW":
            return {_BILLING: line}
    return {}


def read(document: xml.Element) -> StoredInvoice:
    """Reads one INVOIC. Raises Unreadable."""
    lines = [line for line in fields.read_groups(StoredLine, document, _LIN) if _says_more(line)]
    # The table gives a line's NAD the fields of a LOC, which may be a misprint: every other NAD has these.
    parties = {
        name: party
        for name, code in (("supplier", "DDQ"), ("balance_group", "DDK"))
        if (party := segments.qualified(document, "LIN/NAD", "ACTION", code, "PARTNER"))
    }
    return fields.read(StoredInvoice, document, _own_billing(document), lines=lines, parts=_parts(document), **parties)


def warnings(invoice: StoredInvoice) -> Iterator[str]:
    """Warns of a total that is not the sum of the lines."""
    amounts = [line.amount for line in invoice.lines if line.amount is not None]
    if abs(invoice.total - sum(amounts)) > _CENT * len(amounts):  # each may have been rounded
        yield f"The total of {invoice.id} is {invoice.total}, and its lines sum to {sum(amounts)}."


def page(wrapper: xml.Element) -> ReplyPage[StoredInvoice]:
    """Reads the invoices in an INVOICOKTE, and which page they are. Raises Unreadable."""

    def count(name: str) -> int | None:
        text = xml.text(wrapper, name) or wrapper.get(name)
        return xml.integer(text.strip(), name) if text else None

    invoices = [read(document) for document in wrapper.iter("{*}INVOIC")]
    if count("INVOICCOUNT") not in (None, len(invoices)):
        raise Unreadable(f"it holds {len(invoices)} invoices, and says {count('INVOICCOUNT')}")
    return ReplyPage(
        invoices,
        number=count("PAGENUMBER"),
        of=count("PAGECOUNT") or 1,
        total=count("TOTALINVOICCOUNT"),
        warnings=[text for invoice in invoices for text in warnings(invoice)],
    )

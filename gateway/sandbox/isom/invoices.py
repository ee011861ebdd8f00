"""ISCF's Invoices service, which finds the bills asked for and writes them as INVOIC."""

from collections.abc import Iterator
from datetime import date, timedelta
from decimal import Decimal

from lxml import etree

from gateway.sandbox import market, wire
from gateway.sandbox.folder import GROUP_OF_PARTY
from gateway.sandbox.isom import edifact
from gateway.sandbox.isom.billing import Billing
from gateway.sandbox.isom.bills import ESTIMATED, MEASURED, TARIFFS, Bill
from gateway.sandbox.isom.edifact import loc, rff, segment
from gateway.sandbox.isom.exchange import IsomRequest, MeteringOptions, Pages, Refusal, require
from gateway.sandbox.wire import Element

# By method: the flow's flag, and the qualifiers of its dates.
FLOWS = {
    "DownloadPreliminaryBilling": ("E-07_01", "194", "206"),
    "DownloadSummaryBilling": ("E-07_02", "194", "206"),
    "DownloadPreliminaryFixes": ("E-07_03", "194", "206"),
    "DownloadSummaryFixes": ("E-07_04", "194", "206"),
    "DownloadSummaryBillingProper": ("E-07_05", "92", "93"),
    "DownloadSummaryBillingCorrection": ("E-07_06", "92", "93"),
    "DownloadSummaryFixesSum": ("E-07_06", "194", "206"),
}
_SUMMARIES = {"Billing": "771", "BillingProper": "773", "BillingCorrection": "774", "Fixes": "775", "FixesSum": "776"}
_IDS_IN_A_TEXT = 14  # of at most 512 characters


class Invoices:
    """Serves bills. Those of a month count as created on the next month's first day, and when they are announced."""

    def __init__(self, billing: Billing, options: MeteringOptions) -> None:
        self._billing = billing
        self._options = options
        self.pages = Pages[Bill](options)
        self.announced: dict[date, date] = {}  # by billing month

    def download(self, method: str, request: IsomRequest) -> list[Element]:
        """Answers any of the download methods with one page of bills."""
        request.expect("702", flows=FLOWS[method][:1])
        as_supplier = "Preliminary" in method and request.party("DDQ") == request.eic
        require(as_supplier or request.party("DDK") == GROUP_OF_PARTY[request.eic], "998")
        if self._options.publishing:
            self._options.publishing -= 1
            raise Refusal("095")
        bills, number, count, total = self.pages.of(request, lambda: self._bills(method, request))
        self._billing.served |= {bill.month for bill in bills if not bill.corrects}
        wrapper = etree.Element(f"{{{request.namespace}}}INVOICOKTE")
        counts = {"PAGENUMBER": number, "PAGECOUNT": count, "INVOICCOUNT": len(bills), "TOTALINVOICCOUNT": total}
        wrapper.extend(segment("HEAD", REPORTNUMBER=1, **counts))
        wrapper.extend(_invoic(request, bill) for bill in bills)
        return [wrapper]

    def _bills(self, method: str, request: IsomRequest) -> list[Bill]:
        first, last = (request.day(code) for code in FLOWS[method][1:])
        if "Preliminary" in method:
            type = "765" if "Fixes" in method else "761"
            return [bill for bill in self._created(type, first, last) if _is_asked_for(request, bill)]
        require(first.day == 1 and last == market.month_end(first), "999", "ask for one whole month.")
        type = _SUMMARIES[method.removeprefix("DownloadSummary")]
        group = request.party("DDK")
        if "Fixes" in method:
            corrected = request.day("92") if request.stamp("92") else None
            bills = [
                bill
                for amendment in self._billing.amendments
                if first <= amendment.created <= last
                and amendment.summary.group == group
                and corrected in (None, amendment.summary.month)
                for bill in ([amendment.summary, *amendment.parts] if type == "775" else [amendment.invoice])
            ]
        else:
            bills = self._billing.summary(type, group, first)
        return [bill for bill in bills if bill.type == type or _wants(request, "MSG_DETAIL")]

    def _created(self, type: str, first: date, last: date) -> list[Bill]:
        """Returns the points' bills of one type that were created on those days."""
        months = {(day - timedelta(days=1)).replace(day=1) for day in market.days(first, last) if day.day == 1}
        months |= {month for month, day in self.announced.items() if first <= day <= last}
        bills = [bill for month in sorted(months) for bill in self._billing.of_points(month)] if type == "761" else []
        bills += [bill for later in self._billing.amendments if first <= later.created <= last for bill in later.parts]
        return [bill for bill in bills if bill.type == type]


def _is_asked_for(request: IsomRequest, bill: Bill) -> bool:
    assert bill.terms
    filters = (
        (request.point, bill.subject),
        (request.party("DDQ"), bill.terms.supplier),
        (request.party("DDK"), bill.group),
        (request.place("231"), bill.terms.grid),
    )
    return all(asked in ("", actual) for asked, actual in filters)


def _wants(request: IsomRequest, process: str) -> bool:
    return process in [element.text for element in wire.every(request.document, "IDE/PRC/PROCESS_TYPE")]


def _invoic(request: IsomRequest, bill: Bill) -> Element:
    lines = [
        segment(
            "LIN",
            *nested,
            LINE_ITEM_NUMBER=number,
            ACTION_REQUEST_NOT_CODE=action,
            ITEM_NUMBER=item,
            CODE_LIST_RESPONSIBLE_AGENCY="SKE",
            CONFIGURATION=configuration,
        )
        for number, (item, configuration, action, nested) in enumerate(_lines(request, bill), 1)
    ]
    head = [*_period(bill), *([rff("IV", bill.corrects)] if bill.corrects else []), rff("IVO", bill.id)]
    currency = segment("CUX", CURRENCY_DETAILS=2, CURRENCY_ID="EUR")
    end = segment("UNS", SECTION_ID="S"), segment("MOA", MONETARY_AMOUNT_TYPE=79, MONETARY_AMOUNT_VALUE=bill.total)
    return edifact.message(request.namespace, "INVOIC", bill.type, request.eic, currency, *lines, *end, head=head)


def _lines(request: IsomRequest, bill: Bill) -> Iterator[tuple[str, str, str, list[Element]]]:
    """Yields each line's item, configuration, action and nested segments."""
    supplier = [_party("DDQ", bill.terms.supplier)] if bill.terms else []
    yield "DPOD", "PRL", "NEW", [loc("7", bill.subject, agency="SKE"), *supplier, _party("DDK", bill.group)]
    if bill.terms:
        yield "GRID", "PRL", "NEW", [loc("231", bill.terms.grid, agency="SKE")]
    marked = bill.type == "765" and bill.sets_off_estimates and _wants(request, "MSG_SUPP_CORR")
    for charge in sorted(bill.charges, key=lambda charge: list(TARIFFS).index(charge.item)):
        nested = [
            _quantity(charge.qualifier, charge.kwh),
            *(_period(bill) if bill.terms else []),
            *([_note("ACE", "SUPP_CORR")] if marked and not charge.original else []),
            segment("MOA", MONETARY_AMOUNT_TYPE=66, MONETARY_AMOUNT_VALUE=charge.amount),
            segment("PRI", PRICE_QUALIFIER="AAA", PRICE=TARIFFS[charge.item], PRICE_TYPE_CODED="CT"),
        ]
        yield charge.item, "PRL", "ORG" if charge.original else "NEW", nested
    if bill.offtake is not None:
        qualifier = ESTIMATED if bill.type == "762" else MEASURED
        yield "KS_ROVNA_ODBERU", "TEI", "NEW", [_quantity(qualifier, Decimal(1), "NUM"), *_period(bill)]
        yield "CINNY_ODBER_24", "TEI", "NEW", [_quantity(qualifier, bill.offtake), *_period(bill)]
        yield "CINNA_DODAV_24", "TEI", "NEW", [_quantity(qualifier, bill.feed_in), *_period(bill)]
    if bill.cancelled:
        yield "REF_INVOIC1", "RFF", "INS", [_note("ACD", "STORNO")]
    if bill.billed_in:
        yield "FAKTURA", "TEI", "NEW", [loc("7", bill.billed_in, agency="SKE")]
    for start in range(0, len(bill.parts), _IDS_IN_A_TEXT):
        yield "REF_INVOIC1", "RFF", "INS", [_note("ACI", ";".join(bill.parts[start : start + _IDS_IN_A_TEXT]))]


def _party(qualifier: str, eic: str) -> Element:
    return segment("NAD", PLACE_QUALIFIER=qualifier, PLACE_ID=eic, CODE_LIST_RESPONSIBLE_AGENCY="305")


def _period(bill: Bill) -> list[Element]:
    return [edifact.day("167", bill.first), edifact.day("168", bill.last)]


def _quantity(qualifier: int, quantity: Decimal, unit: str = "kWh") -> Element:
    return segment("QTY", QUANTITY_QUALIFIER=qualifier, QUANTITY=f"{quantity:.6f}", MEASURE_UNIT_QUALIFIER=unit)


def _note(subject: str, text: str) -> Element:
    return segment("FTX", TEXT_SUBJECT_QUALIFIER=subject, FREE_TEXT_CODE=3, FREE_TEXT_1=text)

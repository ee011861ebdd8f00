"""ISCF's billing data. A month's is created on the next month's first day, or on the day that it is announced."""

from calendar import monthrange
from dataclasses import dataclass, replace
from datetime import date, timedelta
from decimal import Decimal

from lxml import etree
from pydantic import Field

from gateway.sandbox import market, wire
from gateway.sandbox.behaviour import ControlBody
from gateway.sandbox.folder import GROUPS, PARTICIPANTS
from gateway.sandbox.isom import edifact
from gateway.sandbox.isom.edifact import loc, rff, segment
from gateway.sandbox.isom.exchange import IsomRequest, MeteringOptions, Pages, Refusal, require
from gateway.sandbox.isom.points import Points
from gateway.sandbox.wire import Element

_TARIFFS = {"KS_SYSLUZ": Decimal("0.0062976"), "KS_PREVSYS": Decimal("0.0159")}  # EUR/kWh
_CORRECTED_BY = Decimal("0.98")
_MONTHLY_ESTIMATE = Decimal(200)  # kWh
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


@dataclass(frozen=True)
class Bill:
    """The figures of one INVOIC message, for a point or as a summary."""

    type: str
    month: date
    subject: str
    kwh: Decimal | None
    original_kwh: Decimal | None = None
    corrects: str = ""
    parts: tuple[str, ...] = ()
    billed_in: str = ""
    estimated_kwh: Decimal | None = None  # QTY 99
    since: date | None = None  # where the period does not start with the month
    until: date | None = None  # where it is not the month's end
    serial: str = ""
    cancelled: bool = False  # a reading was taken back
    of_estimate: bool = False  # it corrects an estimate that was set off

    @property
    def id(self) -> str:
        """The number by which other bills refer to this one."""
        return f"{self.type}-{self.month:%Y%m}-{self.subject}{self.serial}"

    @property
    def net_kwh(self) -> Decimal:
        """The energy billed, with any estimate, less that of the bill which it corrects."""
        return Decimal((self.kwh or 0) + (self.estimated_kwh or 0) - (self.original_kwh or 0))


class InvoiceCorrection(ControlBody):
    """The body of `/invoice-corrections`, which corrects a point's bill."""

    point: str
    first: date = Field(alias="from")
    last: date = Field(alias="to")
    cancelled: bool = False


def _last_day(month: date) -> date:
    return month.replace(day=monthrange(month.year, month.month)[1])


def _months_before(day: date, count: int) -> date:
    index = day.year * 12 + day.month - 1 - count
    return date(index // 12, index % 12 + 1, 1)


class Invoices:
    """Makes up the bills of every registered point.

    Each month corrects bills of three months before: the first point's, and those that set off an estimate. A point
    with metering C is billed by estimate, and read on 31 December.
    """

    def __init__(self, the_market: market.Market, points: Points, options: MeteringOptions) -> None:
        self._market = the_market
        self._points = points
        self._options = options
        self.pages = Pages[Bill](options)
        self.announced: dict[date, date] = {}  # by billing month
        self._issued: list[tuple[date, Bill]] = []  # with the day of its creation

    def issue(self, fix: InvoiceCorrection) -> str:
        """Creates a 765 today, and gives its id. A cancelled reading leaves nothing to bill."""
        month = fix.last.replace(day=1)
        original = self._bill(fix.point, month)
        kwh = original.kwh or _MONTHLY_ESTIMATE
        bill = Bill("765", month, fix.point, None if fix.cancelled else kwh * _CORRECTED_BY, kwh, original.id)
        bill = replace(
            bill, since=fix.first, until=fix.last, cancelled=fix.cancelled, serial=f"-{len(self._issued) + 1}"
        )
        self._issued.append((market.today(), bill))
        return bill.id

    def _bill(self, point: str, month: date) -> Bill:
        generator = self._market.seeded("bill", point, month)
        kind = self._points.on(point, month).get("CCIE08")
        if kind is None or wire.text(kind, "CAV/CHARACTERISTIC_VALUE") != "C":
            return Bill("761", month, point, Decimal(generator.randrange(2 * 10**6, 6 * 10**7)) / 1000)
        if month.month < 12:
            return Bill("762", month, point, None, estimated_kwh=_MONTHLY_ESTIMATE)
        since = next(start for n in range(1, 13) if self._points.on(point, start := month.replace(month=n)))
        estimated = _MONTHLY_ESTIMATE * (12 - since.month)
        return Bill(
            "761", month, point, estimated + generator.randrange(100, 400), estimated_kwh=-estimated, since=since
        )

    def _is_for(self, request: IsomRequest, point: str, month: date) -> bool:
        """Says whether a point has the supplier and the balance group that the request names."""
        return all(request.party(code) in ("", self._points.party(point, month, code)) for code in ("DDQ", "DDK"))

    def _of_points(self, request: IsomRequest, month: date) -> list[Bill]:
        points = sorted(self._points.entries) if _last_day(month) < market.today() else []
        return [self._bill(point, month) for point in points if self._is_for(request, point, month)]

    def _fixes(self, request: IsomRequest, created: date) -> list[Bill]:
        bills = self._of_points(request, _months_before(created, 3)) if created <= market.today() else []
        return [
            Bill(
                "765",
                *(bill.month, bill.subject, bill.kwh * _CORRECTED_BY, bill.kwh, bill.id),
                since=bill.since,
                of_estimate=bool(bill.estimated_kwh),
            )
            for bill in bills
            if bill.kwh and (bill is bills[0] or bill.estimated_kwh)
        ]

    def _per_point(self, method: str, request: IsomRequest, first: date, last: date) -> list[Bill]:
        days = [first + timedelta(days=n) for n in range((last - first).days + 1)]
        if "Fixes" in method:
            bills = [bill for day in days if day.day == 1 for bill in self._fixes(request, day)]
            bills += [
                bill for day, bill in self._issued if day in days and self._is_for(request, bill.subject, bill.month)
            ]
        else:
            months = {_months_before(day, 1) for day in days if day.day == 1}
            months |= {month for month, day in self.announced.items() if day in days}
            bills = [bill for month in sorted(months) for bill in self._of_points(request, month) if bill.type == "761"]
        return [bill for bill in bills if request.point in ("", bill.subject)]

    def _bills(self, method: str, request: IsomRequest) -> list[Bill]:
        first, last = (request.day(code) for code in FLOWS[method][1:])
        if "Preliminary" in method:
            return self._per_point(method, request, first, last)
        require(first.day == 1 and last == _last_day(first), "999", "ask for one whole month.")
        number = _SUMMARIES[method.removeprefix("DownloadSummary")]
        if "Fixes" in method:
            corrected = request.day("92") if request.stamp("92") else None
            parts = [bill for bill in self._fixes(request, first) if corrected in (None, bill.month)]
        else:
            bills = self._of_points(request, first)
            parts = [replace(bill, billed_in="Opravná" if bill.since else "Riadna") for bill in bills]
        if not parts:
            return []
        only = {"773": "Riadna", "774": "Opravná"}.get(number)
        kwh = sum((bill.net_kwh for bill in parts if only in (None, bill.billed_in)), Decimal(0))
        corrects = Bill("771", parts[0].month, request.eic, kwh).id if "Fixes" in method else ""
        named = tuple(bill.id for bill in parts) if number in ("771", "775") else ()
        summary = Bill(number, parts[0].month, request.eic, kwh, None, corrects, named)
        return [summary, *(parts if _wants(request, "MSG_DETAIL") else [])]

    def download(self, method: str, request: IsomRequest) -> list[Element]:
        """Answers any of the download methods with one page of bills."""
        request.expect("702", flows=FLOWS[method][:1])
        owner = next(name for name, eic in PARTICIPANTS.items() if eic == request.eic)
        as_supplier = "Preliminary" in method and request.party("DDQ") == request.eic
        require(as_supplier or request.party("DDK") == GROUPS[owner], "998")
        if self._options.publishing:
            self._options.publishing -= 1
            raise Refusal("095")
        bills, number, count, total = self.pages.of(request, lambda: self._bills(method, request))
        wrapper = etree.Element(f"{{{request.namespace}}}INVOICOKTE")
        counts = {"PAGENUMBER": number, "PAGECOUNT": count, "INVOICCOUNT": len(bills), "TOTALINVOICCOUNT": total}
        wrapper.extend(segment("HEAD", REPORTNUMBER=1, **counts))
        wrapper.extend(_invoic(request, self._points, bill) for bill in bills)
        return [wrapper]


def _wants(request: IsomRequest, process: str) -> bool:
    return process in [element.text for element in wire.every(request.document, "IDE/PRC/PROCESS_TYPE")]


def _invoic(request: IsomRequest, points: Points, bill: Bill) -> Element:
    lines: list[Element] = []

    def add(item: str, configuration: str, *nested: Element, action: str = "NEW") -> None:
        fields = {"LINE_ITEM_NUMBER": len(lines) + 1, "ACTION_REQUEST_NOT_CODE": action, "ITEM_NUMBER": item}
        lines.append(segment("LIN", *nested, **fields, CODE_LIST_RESPONSIBLE_AGENCY="SKE", CONFIGURATION=configuration))

    def party(qualifier: str, eic: str) -> Element:
        return segment("NAD", PLACE_QUALIFIER=qualifier, PLACE_ID=eic, CODE_LIST_RESPONSIBLE_AGENCY="305")

    def period() -> list[Element]:
        return [edifact.day("167", bill.since or bill.month), edifact.day("168", bill.until or _last_day(bill.month))]

    of_point = bill.type in ("761", "762", "765")
    total = Decimal("0.00")
    if of_point:
        parties = [party(code, points.party(bill.subject, bill.month, code)) for code in ("DDQ", "DDK")]
        add("DPOD", "PRL", loc("7", bill.subject, agency="SKE"), *parties)
        grid = wire.text(points.on(bill.subject, bill.month)["LOC231"], "PLACE_ID")
        add("GRID", "PRL", loc("231", grid, agency="SKE"))
    else:
        add("DPOD", "PRL", loc("7", bill.subject, agency="SKE"), party("DDK", request.party("DDK")))
    figures = [
        ("ORG", 47, bill.original_kwh and -bill.original_kwh),
        ("NEW", 47, bill.kwh),
        ("NEW", 99, bill.estimated_kwh),
    ]
    for item, price in _TARIFFS.items():
        for action, qualifier, kwh in figures:
            if kwh is None:
                continue
            total += (amount := round(kwh * price, 2))
            quantity = segment("QTY", QUANTITY_QUALIFIER=qualifier, QUANTITY=f"{kwh:.6f}", MEASURE_UNIT_QUALIFIER="kWh")
            nested = [quantity, *(period() if of_point else [])]
            if bill.of_estimate and action == "NEW" and _wants(request, "MSG_SUPP_CORR"):
                nested.append(segment("FTX", TEXT_SUBJECT_QUALIFIER="ACE", FREE_TEXT_CODE=3, FREE_TEXT_1="SUPP_CORR"))
            money = segment("MOA", MONETARY_AMOUNT_TYPE=66, MONETARY_AMOUNT_VALUE=amount)
            tariff = segment("PRI", PRICE_QUALIFIER="AAA", PRICE=price, PRICE_TYPE_CODED="CT")
            add(item, "PRL", *nested, money, tariff, action=action)
    if bill.cancelled:
        note = segment("FTX", TEXT_SUBJECT_QUALIFIER="ACD", FREE_TEXT_CODE=3, FREE_TEXT_1="STORNO")
        add("REF_INVOIC1", "RFF", note, action="INS")
    if bill.billed_in:
        add("FAKTURA", "TEI", loc("7", bill.billed_in, agency="SKE"))
    for start in range(0, len(bill.parts), 18):  # a text has at most 512 characters
        note = segment(
            "FTX", TEXT_SUBJECT_QUALIFIER="ACI", FREE_TEXT_CODE=3, FREE_TEXT_1=";".join(bill.parts[start : start + 18])
        )
        add("REF_INVOIC1", "RFF", note, action="INS")
    head = [*period(), *([rff("IV", bill.corrects)] if bill.corrects else []), rff("IVO", bill.id)]
    currency = segment("CUX", CURRENCY_DETAILS=2, CURRENCY_ID="EUR")
    end = segment("UNS", SECTION_ID="S"), segment("MOA", MONETARY_AMOUNT_TYPE=79, MONETARY_AMOUNT_VALUE=total)
    return edifact.message(request.namespace, "INVOIC", bill.type, request.eic, currency, *lines, *end, head=head)

"""ISCF's billing data. A month's is created on the next month's first day, or on the day that it is announced."""

from calendar import monthrange
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal

from lxml import etree

from gateway.sandbox import market, wire
from gateway.sandbox.folder import GRIDS, GROUPS, PARTICIPANTS
from gateway.sandbox.isom import edifact
from gateway.sandbox.isom.edifact import loc, rff, segment
from gateway.sandbox.isom.exchange import Asked, Habits, Pages, require
from gateway.sandbox.isom.points import Points
from gateway.sandbox.wire import Element

_TARIFFS = {"KS_SYSLUZ": Decimal("0.0062976"), "KS_PREVSYS": Decimal("0.0159")}  # EUR/kWh
_CORRECTED_BY = Decimal("0.98")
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


@dataclass(frozen=True)
class Bill:
    type: str
    month: date
    subject: str
    kwh: Decimal
    original_kwh: Decimal | None = None
    corrects: str = ""
    parts: tuple[str, ...] = ()
    billed_in: str = ""

    @property
    def id(self) -> str:
        return f"{self.type}-{self.month:%Y%m}-{self.subject}"


def _last_day(month: date) -> date:
    return month.replace(day=monthrange(month.year, month.month)[1])


def _months_before(day: date, count: int) -> date:
    index = day.year * 12 + day.month - 1 - count
    return date(index // 12, index % 12 + 1, 1)


class Invoices:
    """Each month, the first point's bill of three months before is corrected."""

    def __init__(self, the_market: market.Market, points: Points, habits: Habits) -> None:
        self._market, self._points, self._habits = the_market, points, habits
        self.pages = Pages[Bill](habits)
        self.announced: dict[date, date] = {}  # by billing month

    def _of_points(self, owner: str, month: date, billed_in: str = "") -> list[Bill]:
        ours = [
            each for each in sorted(self._points.entries) if self._points.party(each, month, "DDK") == GROUPS[owner]
        ]
        over = _last_day(month) < market.today()
        sizes = {
            point: self._market.dice("bill", point, month).randrange(2 * 10**6, 6 * 10**7) for point in ours if over
        }
        return [Bill("761", month, point, Decimal(size) / 1000, billed_in=billed_in) for point, size in sizes.items()]

    def _fixes(self, owner: str, created: date) -> list[Bill]:
        bills = self._of_points(owner, _months_before(created, 3))[:1] if created <= market.today() else []
        return [Bill("765", each.month, each.subject, each.kwh * _CORRECTED_BY, each.kwh, each.id) for each in bills]

    def _bills(self, method: str, asked: Asked, owner: str) -> list[Bill]:
        first, last = (asked.day(code) for code in FLOWS[method][1:])
        if "Preliminary" in method:
            days = [first + timedelta(days=n) for n in range((last - first).days + 1)]
            if "Fixes" in method:
                bills = [bill for day in days if day.day == 1 for bill in self._fixes(owner, day)]
            else:
                months = {_months_before(day, 1) for day in days if day.day == 1}
                months |= {month for month, day in self.announced.items() if day in days}
                bills = [bill for month in sorted(months) for bill in self._of_points(owner, month)]
            return [bill for bill in bills if asked.point in ("", bill.subject)]
        require(first.day == 1 and last == _last_day(first), "999", "ask for one whole month.")
        parts = self._fixes(owner, first) if "Fixes" in method else self._of_points(owner, first, "Riadna")
        if asked.stamp("92") and method == "DownloadSummaryFixes":
            parts = [each for each in parts if each.month == asked.day("92")]
        if not parts or method == "DownloadSummaryBillingCorrection":  # no point here is billed by estimate
            return [Bill("774", first, asked.eic, Decimal(0))] if parts else []
        number = {"Billing": "771", "BillingProper": "773", "Fixes": "775", "FixesSum": "776"}[
            method.removeprefix("DownloadSummary")
        ]
        kwh = sum((each.kwh - (each.original_kwh or 0) for each in parts), Decimal(0))
        corrects = Bill("771", parts[0].month, asked.eic, kwh).id if "Fixes" in method else ""
        named = tuple(each.id for each in parts) if number in ("771", "775") else ()
        detailed = "MSG_DETAIL" in [each.text for each in wire.every(asked.document, "IDE/PRC/PROCESS_TYPE")]
        return [Bill(number, parts[0].month, asked.eic, kwh, None, corrects, named), *(parts if detailed else [])]

    def download(self, method: str, asked: Asked) -> list[Element]:
        asked.expect("702", flows=FLOWS[method][:1])
        owner = next(name for name, eic in PARTICIPANTS.items() if eic == asked.eic)
        as_supplier = "Preliminary" in method and asked.party("DDQ") == asked.eic
        require(as_supplier or asked.party("DDK") == GROUPS[owner], "998")
        self._habits.publishing, publishing = max(self._habits.publishing - 1, 0), self._habits.publishing
        require(not publishing, "095")
        bills, number, count, total = self.pages.of(asked, lambda: self._bills(method, asked, owner))
        wrapper = etree.Element(f"{{{asked.namespace}}}INVOICOKTE")
        counts = {"PAGENUMBER": number, "PAGECOUNT": count, "INVOICCOUNT": len(bills), "TOTALINVOICCOUNT": total}
        wrapper.extend(segment("HEAD", REPORTNUMBER=1, **counts))
        wrapper.extend(_invoic(asked, owner, bill) for bill in bills)
        return [wrapper]


def _invoic(asked: Asked, owner: str, bill: Bill) -> Element:
    lines: list[Element] = []

    def add(item: str, configuration: str, *nested: Element, action: str = "NEW") -> None:
        fields = {"LINE_ITEM_NUMBER": len(lines) + 1, "ACTION_REQUEST_NOT_CODE": action, "ITEM_NUMBER": item}
        lines.append(segment("LIN", *nested, **fields, CODE_LIST_RESPONSIBLE_AGENCY="SKE", CONFIGURATION=configuration))

    def party(qualifier: str, eic: str) -> Element:
        return segment("NAD", PLACE_QUALIFIER=qualifier, PLACE_ID=eic, CODE_LIST_RESPONSIBLE_AGENCY="305")

    def period() -> list[Element]:
        return [edifact.day("167", bill.month), edifact.day("168", _last_day(bill.month))]

    of_point, total = bill.type in ("761", "765"), Decimal("0.00")
    supplier = [party("DDQ", asked.eic)] if of_point else []
    add("DPOD", "PRL", loc("7", bill.subject, agency="SKE"), *supplier, party("DDK", GROUPS[owner]))
    if of_point:
        add("GRID", "PRL", loc("231", GRIDS[owner], agency="SKE"))
    for item, price in _TARIFFS.items():
        for action, kwh in [*([("ORG", -bill.original_kwh)] if bill.original_kwh else []), ("NEW", bill.kwh)]:
            total += (amount := round(kwh * price, 2))
            quantity = segment("QTY", QUANTITY_QUALIFIER=47, QUANTITY=f"{kwh:.6f}", MEASURE_UNIT_QUALIFIER="kWh")
            money = segment("MOA", MONETARY_AMOUNT_TYPE=66, MONETARY_AMOUNT_VALUE=amount)
            tariff = segment("PRI", PRICE_QUALIFIER="AAA", PRICE=price, PRICE_TYPE_CODED="CT")
            add(item, "PRL", quantity, *(period() if of_point else []), money, tariff, action=action)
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
    return edifact.message(asked.namespace, "INVOIC", bill.type, asked.eic, currency, *lines, *end, head=head)

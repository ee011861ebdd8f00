"""The reports that RRM holds. Like the real one as far as we know it, it stores a repeat without a word."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal

from aiohttp import web
from lxml import etree
from lxml.builder import ElementMaker
from pydantic import Field

from gateway.sandbox import market, wire
from gateway.sandbox.behaviour import Behaviour, ControlBody
from gateway.sandbox.folder import PARTICIPANTS
from gateway.sandbox.rrm import acer
from gateway.sandbox.wire import Element, Request

_ACER, _IEC = "{http://www.acer.europa.eu/REMIT/", "{urn:iec62325.351:tc57wg16:451-"
KINDS = {
    _ACER + "REMITTable1_V2.xsd}REMITTable1": ("StandardContracts", ""),
    _ACER + "REMITTable1_V3.xsd}REMITTable1": ("StandardContracts", "V3"),
    _ACER + "REMITTable2_V1.xsd}REMITTable2": ("NonStandardContracts", ""),
    _IEC + "2:scheduledocument:5:0}Schedule_MarketDocument": ("TSOENominations", ""),
    _IEC + "3:totalallocationresultdocument:7:0}TotalAllocationResult_MarketDocument": (
        "TSOETransportationTotalAllocation",
        "",
    ),
    _IEC + "3:biddocument:7:0}Bid_MarketDocument": ("TSOETransportationBid", ""),
    _IEC + "3:rightsdocument:7:0}Rights_MarketDocument": ("TSOETransportationRights", ""),
}
_STATES = ("Unapproved", "Unsent", "Sent", "Approved", "Rejected", "Not sending", "Ongoing on ACER side")
_NO_REPORT = "Report with given ID does not exist or user is not authorised to download this report."


class PortalReport(ControlBody):
    """The body of `/portal/reports`, which files a report as a user would in OKTE's portal."""

    username: Literal["main", "partner"] = "main"
    document: str


class StateChange(ControlBody):
    """The body of `/reports/state`, which holds a report in one processing state."""

    report_id: int
    state: int | None = Field(None, ge=1, le=7)  # none lets it go its way


class ReceiptForm(ControlBody):
    """The body of `/reports/receipts`, which sets the records that a receipt lists."""

    names: Literal["all", "refused"]  # which records a receipt has items for


@dataclass
class Report:
    """A report that RRM has stored."""

    id: int
    eic: str
    tag: str
    document: bytes
    records: list[acer.Record]
    at: datetime
    held_in: int | None


def _maker(request: Request) -> ElementMaker:
    return ElementMaker(namespace=etree.QName(request.content).namespace)


def _errors(request: Request, *texts: str) -> Element:
    return _maker(request).Errors(*map(_maker(request).string, texts))


class Reports:
    """Keeps the reports, and moves each through its processing states as time passes."""

    def __init__(self, behaviour: Behaviour) -> None:
        self._behaviour = behaviour
        self.held: dict[int, Report] = {}
        self._names_all_records = True

    def _store(self, eic: str, root: Element) -> Report:
        document = etree.tostring(root, encoding="utf-8", with_tail=False)
        waits = 1 if self._behaviour.reports == "unapproved" else None
        report = Report(1001 + len(self.held), eic, str(root.tag), document, acer.judge(root), wire.now(), waits)
        self.held[report.id] = report
        return report

    def _state(self, report: Report) -> int:
        if report.held_in:
            return report.held_in
        age = (wire.now() - report.at).total_seconds()
        delay = self._behaviour.verdict_delay
        if age < delay:
            return (2, 3, 7)[int(3 * max(age, 0) / delay)]
        return 5 if not report.records or any(record.errors for record in report.records) else 4

    def _own(self, request: Request) -> Report | None:
        report = self.held.get(int(wire.text(request.content, "ReportID")))
        return report if report and report.eic == request.eic and not request.refuse else None

    def upload(self, tag: str, request: Request) -> list[Element]:
        """Stores a report whose root is `tag`, and answers with its id."""
        make = _maker(request)
        root = request.content.find(tag)
        stamp = make.TimeStamp(wire.now().astimezone(market.LOCAL).strftime("%Y-%m-%dT%H:%M:%S.%f0%z"))
        stamp.text = f"{(stamp.text or '')[:-2]}:00"
        if root is None or not len(root) or request.refuse:
            return [make.Result("ERROR"), _errors(request, "The report is not valid."), stamp, make.ReportID("0")]
        return [make.Result("OK"), _errors(request), stamp, make.ReportID(str(self._store(request.eic, root).id))]

    def download(self, tag: str, request: Request) -> list[Element]:
        """Answers with one of the participant's own reports."""
        if not (report := self._own(request)) or report.tag != tag:
            return [_errors(request, _NO_REPORT)]
        # As in the specification's examples, the root is in the service's namespace. Layout and comments are gone.
        root = etree.fromstring(report.document, etree.XMLParser(remove_blank_text=True, remove_comments=True))
        root.tag = etree.QName(etree.QName(request.content).namespace, etree.QName(tag).localname).text
        return [root]

    def list_ids(self, service: str, request: Request) -> list[Element]:
        """Answers with the ids of the reports that the participant filed with a service in a time range."""
        if request.refuse:
            return [_errors(request, "User is not authorised to list reports.")]
        start, end = (_moment(wire.text(request.content, name)) for name in ("DateFrom", "DateTo"))
        make = _maker(request)
        ids = [
            make.long(str(report.id))
            for report in self.held.values()
            if report.eic == request.eic and KINDS[report.tag][0] == service and start <= report.at <= end
        ]
        return [make.ReportIDs(*ids) if ids else _errors(request, "No data were found for given date range.")]

    def status(self, request: Request) -> list[Element]:
        """Answers with a report's processing state, and with ACER's receipt once there is one."""
        if not (report := self._own(request)):
            return [_errors(request, _NO_REPORT)]
        make = _maker(request)
        state = self._state(report)
        answer = make.RECEIPT(make.ProcessingState(make.Id(str(state)), make.Name(_STATES[state - 1])))
        if state in (4, 5) and not report.held_in:
            data_type = etree.QName(report.tag).localname
            named = [record for record in report.records if record.errors or self._names_all_records]
            answer.append(acer.receipt(report.id, data_type, report.document, named, report.at))
        return [answer]

    def file_in_portal(self, body: PortalReport) -> dict[str, int]:
        """Stores a report that did not come through SOAP, and returns its id."""
        try:
            root = wire.parse(body.document.encode())
        except (etree.XMLSyntaxError, wire.SoapFault) as error:
            raise web.HTTPUnprocessableEntity(text=f"document cannot be read: {error}") from None
        if root.tag not in KINDS:
            raise web.HTTPUnprocessableEntity(text="document is not one of the seven kinds of report.")
        return {"report_id": self._store(PARTICIPANTS[body.username], root).id}

    def change_state(self, body: StateChange) -> None:
        """Holds a report in a processing state, or lets it go on."""
        if body.report_id not in self.held:
            raise web.HTTPNotFound(text="There is no such report.")
        self.held[body.report_id].held_in = body.state

    def set_receipt_form(self, body: ReceiptForm) -> None:
        """Sets whether receipts list all records or only the refused ones."""
        self._names_all_records = body.names == "all"

    def state(self) -> list[dict[str, Any]]:
        """Lists the reports for `/state`."""
        return [
            {
                "report_id": report.id,
                "eic": report.eic,
                "root": report.tag,
                "at": report.at,
                "state": self._state(report),
            }
            | {"document": report.document.decode()}
            for report in self.held.values()
        ]


def _moment(text: str) -> datetime:
    moment = datetime.fromisoformat(text)
    return moment if moment.tzinfo else moment.replace(tzinfo=market.LOCAL)

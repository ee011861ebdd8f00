"""The services that only the transmission operator calls: the guarantee check and balancing energy."""

from decimal import Decimal

from lxml import etree
from lxml.builder import ElementMaker

from gateway.sandbox import entsoe, market, wire
from gateway.sandbox.iszo.options import IszoOptions
from gateway.sandbox.iszo.schedule import ACKNOWLEDGEMENT
from gateway.sandbox.iszo.scheduling import common
from gateway.sandbox.wire import Element, Request

_GUARANTEE_MWH = Decimal(1000)


def control(options: IszoOptions, request: Request) -> list[Element]:
    """Checks a party's financial guarantee, which always covers a net export of 1000 MWh."""
    asked = {
        etree.QName(element).localname: (element.text or "").strip() for element in wire.every(request.content, "*")
    }
    exceeded = max(Decimal(asked["Export"]) - Decimal(asked["Import"]) - _GUARANTEE_MWH, Decimal(0))
    if options.guarantee_status is not None:
        status = options.guarantee_status
    elif request.refuse:
        status = 2
    elif (asked["Preliminary"], asked["LongTerm"]) == ("1", "0"):
        status = 8
    else:
        status = 0 if exceeded else 1
    maker = ElementMaker(namespace=etree.QName(request.content).namespace)
    return [
        maker.Status(str(status)),
        maker.Exceed(f"{exceeded:.3f}"),
        maker.Mode(str(int(options.guarantee_enforced))),
    ]


class Balancing:
    """Takes the transmission operator's documents of balancing energy."""

    def __init__(self) -> None:
        self.versions: dict[str, int] = {}  # by identification

    def upload(self, request: Request) -> list[Element]:
        """Checks a document's version, parties and series, and acknowledges it at once."""
        (root,) = wire.every(request.content, "UploadDocument/TimeSeriesDocument")
        name = wire.attribute(root, "DocumentIdentification")
        version = int(wire.attribute(root, "DocumentVersion"))
        checks = {
            "A51": version <= self.versions.get(name, 0),
            "A53": wire.attribute(root, "ReceiverIdentification") != wire.OKTE,
            "A78": (wire.attribute(root, "SenderIdentification"), wire.attribute(root, "SenderRole"))
            != (request.eic, "A04"),
            "A94": request.refuse or not wire.attribute(root, "DocumentType").endswith("DATAFLOW_BE_EVALUATION"),
        }
        findings = entsoe.Findings([code for code, broken in checks.items() if broken])
        for series in wire.every(root, "TimeSeries"):
            id = wire.attribute(series, "SendersTimeSeriesIdentification")
            amounts = wire.every(series, "Period/Interval/Qty")
            days = entsoe.days_of(wire.attribute(series, "Period/TimeInterval"))
            if len(amounts) != sum(len(market.edges(day)) - 1 for day in days):
                findings.series[id] = ["A49"]
            elif "MARGINAL_PRICE" not in id and any(amount.get("v") == "null" for amount in amounts):
                findings.series[id] = ["A42"]
        self.versions[name] = max(version, self.versions.get(name, 0))
        answer = entsoe.acknowledgement(ACKNOWLEDGEMENT, request.eic, name, version, findings)
        return [common.UploadResult(common.ProcessedAs("Synchronous"), answer, common.AsyncIdentificator())]

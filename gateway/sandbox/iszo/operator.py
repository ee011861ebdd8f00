"""The services that only the transmission operator calls: the guarantee check and balancing energy."""

from decimal import Decimal

from lxml import etree
from lxml.builder import ElementMaker

from gateway.sandbox import entsoe, market, wire
from gateway.sandbox.iszo.options import Options
from gateway.sandbox.iszo.schedule import ACKNOWLEDGEMENT
from gateway.sandbox.iszo.scheduling import common
from gateway.sandbox.wire import Element, Request

_GUARANTEE_MWH = Decimal(1000)


def control(options: Options, request: Request) -> list[Element]:
    """Every party's guarantee covers a net export of 1000 MWh."""
    asked = {etree.QName(each).localname: (each.text or "").strip() for each in wire.every(request.content, "*")}
    exceeded = max(Decimal(asked["Export"]) - Decimal(asked["Import"]) - _GUARANTEE_MWH, Decimal(0))
    status = (
        2 if request.refuse else 8 if (asked["Preliminary"], asked["LongTerm"]) == ("1", "0") else int(not exceeded)
    )
    status = status if options.guarantee_status is None else options.guarantee_status
    maker = ElementMaker(namespace=etree.QName(request.content).namespace)
    return [
        maker.Status(str(status)),
        maker.Exceed(f"{exceeded:.3f}"),
        maker.Mode(str(int(options.guarantee_enforced))),
    ]


class Balancing:
    def __init__(self) -> None:
        self.versions: dict[str, int] = {}  # by identification

    def upload(self, request: Request) -> list[Element]:
        (root,) = wire.every(request.content, "UploadDocument/TimeSeriesDocument")
        name, version = wire.attribute(root, "DocumentIdentification"), int(wire.attribute(root, "DocumentVersion"))
        checks = {
            "A51": version <= self.versions.get(name, 0),
            "A53": wire.attribute(root, "ReceiverIdentification") != wire.OKTE,
            "A78": (wire.attribute(root, "SenderIdentification"), wire.attribute(root, "SenderRole"))
            != (request.eic, "A04"),
            "A94": request.refuse or not wire.attribute(root, "DocumentType").endswith("DATAFLOW_BE_EVALUATION"),
        }
        found = entsoe.Findings([code for code, broken in checks.items() if broken])
        for series in wire.every(root, "TimeSeries"):
            id, amounts = (
                wire.attribute(series, "SendersTimeSeriesIdentification"),
                wire.every(series, "Period/Interval/Qty"),
            )
            days = entsoe.days_of(wire.attribute(series, "Period/TimeInterval"))
            if len(amounts) != sum(len(market.edges(day)) - 1 for day in days):
                found.series[id] = ["A49"]
            elif "MARGINAL_PRICE" not in id and any(each.get("v") == "null" for each in amounts):
                found.series[id] = ["A42"]
        self.versions[name] = max(version, self.versions.get(name, 0))
        answer = entsoe.acknowledgement(ACKNOWLEDGEMENT, request.eic, name, version, found)
        return [common.UploadResult(common.ProcessedAs("Synchronous"), answer, common.AsyncIdentificator())]

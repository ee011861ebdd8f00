"""The seven kinds of ACER document, and the service that takes each (RRM 1.4, sections 3.1.3 to 3.1.8)."""

from typing import NamedTuple

from gateway.config.models import Role
from gateway.market.errors import Fault, Invalid
from gateway.soap import xml


class ReportKind(NamedTuple):
    """A kind of ACER document."""

    name: str
    root: str
    namespace: str
    service: str
    suffix: str = ""  # of its methods' names

    @property
    def tag(self) -> str:
        """The root element's name with its namespace."""
        return f"{{{self.namespace}}}{self.root}"

    @property
    def entity(self) -> str:
        """The element that says who reports."""
        return "reportingEntityID" if self.namespace.startswith(_ACER) else "sender_MarketParticipant.mRID"

    @property
    def record_paths(self) -> tuple[str, ...]:
        """Where the records stand that a receipt can name, from the root."""
        return _RECORD_PATHS.get(self.root, ("TimeSeries",))

    @property
    def roles(self) -> frozenset[Role] | None:
        """Who may file it. None is every role."""
        return frozenset({"transmission_operator"}) if self.service.startswith("TSOE") else None


_ACER, _IEC = "http://www.acer.europa.eu/REMIT", "urn:iec62325.351:tc57wg16:451"
_RECORD_PATHS = {
    "REMITTable1": ("TradeList/TradeReport", "OrderList/OrderReport", "contractList/contract"),
    "REMITTable2": ("TradeList/nonStandardContractReport",),
    "TotalAllocationResult_MarketDocument": ("TimeSeries", "NoBid_TimeSeries"),
    "Bid_MarketDocument": ("Bid_TimeSeries",),
}
_ALL = (
    ReportKind("table1_v2", "REMITTable1", f"{_ACER}/REMITTable1_V2.xsd", "StandardContracts"),
    ReportKind("table1_v3", "REMITTable1", f"{_ACER}/REMITTable1_V3.xsd", "StandardContracts", "V3"),
    ReportKind("table2", "REMITTable2", f"{_ACER}/REMITTable2_V1.xsd", "NonStandardContracts"),
    ReportKind("nominations", "Schedule_MarketDocument", f"{_IEC}-2:scheduledocument:5:0", "TSOENominations"),
    ReportKind(
        "allocations",
        "TotalAllocationResult_MarketDocument",
        f"{_IEC}-3:totalallocationresultdocument:7:0",
        "TSOETransportationTotalAllocation",
    ),
    ReportKind("bids", "Bid_MarketDocument", f"{_IEC}-3:biddocument:7:0", "TSOETransportationBid"),
    ReportKind("rights", "Rights_MarketDocument", f"{_IEC}-3:rightsdocument:7:0", "TSOETransportationRights"),
)
KINDS = {kind.name: kind for kind in _ALL}


def versions_of(kind: ReportKind) -> list[ReportKind]:
    """Returns this kind, and then the others that its service takes."""
    return [kind, *(other for other in _ALL if other.service == kind.service and other != kind)]


def of_document(root: xml.Element) -> ReportKind:
    """Returns a document's kind. Raises Invalid if OKTE takes no such document."""
    for kind in _ALL:
        if kind.tag == root.tag:
            return kind
    known = any(kind.root == xml.name(root) for kind in _ALL)
    what = "is in a version that OKTE does not take" if known else "is not a kind of report that OKTE takes"
    taken = "; ".join(f"{kind.root} in {kind.namespace}" for kind in _ALL)
    raise Invalid([Fault((), f"{str(root.tag)[:200]} {what}. The kinds taken are: {taken}.")])

"""A small valid report of each of the seven kinds."""

from lxml import etree

ACER, IEC = "http://www.acer.europa.eu/REMIT/REMIT", "urn:iec62325.351:tc57wg16:451-"
_US, _THEM = "<ace>A0000001D.SK</ace>", "<ace>A0000002E.SK</ace>"
_SPAN = "<start>2026-03-01T23:00Z</start><end>2026-03-02T23:00Z</end>"
_AREA, _PARTY = "10YSK-SEPS-----K", "10XSK-SEPS-GRIDB"


def _each(*pairs):
    def one(name, value):
        coded = ' codingScheme="A01"' if value in (_AREA, _PARTY) else ""
        return f"<{name}{coded}>{value}</{name}>"

    return "\n".join(one(*pair) for pair in zip(pairs[::2], pairs[1::2], strict=True))


def _acer(root, version, records):
    content = _each("reportingEntityID", _US, "TradeList", "\n".join(records))
    return f'<REMIT{root} xmlns="{ACER}{root}_{version}.xsd">\n{content}\n</REMIT{root}>'


def table1(*ids, version="V2", trader="Trader1"):
    quantity = ("totalNotionalContractQuantity", _each("value", "24", "unit", "MWh")) if version == "V3" else ()
    trades = (
        _each(
            *("RecordSeqNumber", number, "idOfMarketParticipant", _US),
            *("traderID", _each("traderIdForOrganisedMarket", trader), "tradingCapacity", "P"),
            *("buySellIndicator", "B", "contractInfo", _each("contractId", "SK_BASE")),
            *("organisedMarketPlaceIdentifier", _each("bil", "XBIL"), "transactionTime", "2026-03-01T10:00:00.000Z"),
            *("uniqueTransactionIdentifier", _each("uniqueTransactionIdentifier", id), *quantity, "actionType", "N"),
        )
        for number, id in enumerate(ids, 1)
    )
    return _acer("Table1", version, (_each("TradeReport", each) for each in trades))


def table2(id):
    contract = _each(
        *("RecordSeqNumber", 1, "idOfMarketParticipant", _US, "otherMarketParticipant", _THEM),
        *("tradingCapacity", "P", "buySellIndicator", "S", "contractId", id, "contractDate", "2026-03-01"),
        *("contractType", "FW", "energyCommodity", "EL", "settlementMethod", "P"),
        *("deliveryPointOrZone", "10YCZ-CEPS-----N", "deliveryStartDate", "2026-04-01"),
        *("deliveryEndDate", "2026-04-30", "actionType", "N"),
    )
    return _acer("Table2", "V1", [_each("nonStandardContractReport", contract)])


def _iec(root, namespace, id, type, *, process=(), span="period", more=(), name="TimeSeries", series):
    period = _each("timeInterval", _SPAN, "resolution", "P1D", "Point", _each("position", 1, "quantity", "50.0"))
    content = _each(
        *("mRID", id, "revisionNumber", 1, "type", type, *process),
        *("sender_MarketParticipant.mRID", _PARTY, "sender_MarketParticipant.marketRole.type", "A04"),
        *("receiver_MarketParticipant.mRID", _PARTY, "receiver_MarketParticipant.marketRole.type", "A32"),
        *("createdDateTime", "2026-03-01T12:00:00Z", f"{span}.timeInterval", _SPAN, "domain.mRID", _AREA, *more),
        *(name, _each("mRID", f"{id}-1", *series, "Period", period)),
    )
    return f'<{root}_MarketDocument xmlns="{IEC}{namespace}">\n{content}\n</{root}_MarketDocument>'


_BORDER, _MW = ("in_Domain.mRID", _AREA, "out_Domain.mRID", _AREA), ("quantity_Measure_Unit.name", "MAW")


def nominations(id):
    process = ("process.processType", "A01", "process.classificationType", "A01")
    series = ("version", 1, "businessType", "A03", "product", "8716867000016", "objectAggregation", "A03")
    series += ("measurement_Unit.name", "MAW")
    return _iec(
        "Schedule", "2:scheduledocument:5:0", id, "A01", process=process, span="schedule_Time_Period", series=series
    )


def allocations(id):
    series = ("bidDocument_MarketDocument.mRID", "B1", "bidDocument_MarketDocument.revisionNumber", 1)
    series += ("bidDocument_MarketDocument.biddingParty_MarketParticipant.mRID", _PARTY, "auction.mRID", "D1")
    series += ("businessType", "A34", *_BORDER, "contract_MarketAgreement.type", "A01")
    series += ("contract_MarketAgreement.mRID", "C1", *_MW)
    return _iec("TotalAllocationResult", "3:totalallocationresultdocument:7:0", id, "A25", series=series)


def bids(id):
    subject = ("subject_MarketParticipant.mRID", _PARTY, "subject_MarketParticipant.marketRole.type", "A29")
    series = ("auction.mRID", "D1", "businessType", "A42", *_BORDER, *_MW, "divisible", "A01", "blockBid", "A02")
    return _iec("Bid", "3:biddocument:7:0", id, "A24", more=subject, name="Bid_TimeSeries", series=series)


def rights(id):
    series = ("businessType", "A33", *_BORDER, "holder_Rights_MarketParticipant.mRID", _PARTY)
    series += ("marketAgreement.mRID", "C1", "marketAgreement.type", "A01", *_MW)
    return _iec("Rights", "3:rightsdocument:7:0", id, "A23", more=("docStatus", _each("value", "A02")), series=series)


# By kind: its writer, its service, and the ending of its methods' names.
KINDS = {
    "table1_v2": (table1, "StandardContracts", ""),
    "table1_v3": (lambda id: table1(id, version="V3"), "StandardContracts", "V3"),
    "table2": (table2, "NonStandardContracts", ""),
    "nominations": (nominations, "TSOENominations", ""),
    "allocations": (allocations, "TSOETransportationTotalAllocation", ""),
    "bids": (bids, "TSOETransportationBid", ""),
    "rights": (rights, "TSOETransportationRights", ""),
}
AS_OPERATOR = {"participants__main__roles": ["trader", "transmission_operator"]}
REPORTS = "/v1/remit/reports"


def canonical(document):
    """Everything, also comments and blanks."""
    root = document if etree.iselement(document) else etree.fromstring(document)
    return etree.tostring(root, method="c14n", exclusive=True, with_comments=True)


def values(document):
    return [(each.tag, dict(each.attrib), (each.text or "").strip()) for each in etree.fromstring(document).iter("*")]

"""The demo's REMIT report."""

from datetime import date

from gateway.cli.commands.demo.stage import Stage, path_of

_TRADE = """
    <TradeReport>
      <RecordSeqNumber>{number}</RecordSeqNumber>
      <idOfMarketParticipant><ace>A0000001D.SK</ace></idOfMarketParticipant>
      <tradingCapacity>P</tradingCapacity>
      <buySellIndicator>S</buySellIndicator>
      <contractInfo><contractId>SK_DAY_AHEAD</contractId></contractInfo>
      <organisedMarketPlaceIdentifier><bil>XBIL</bil></organisedMarketPlaceIdentifier>
      <transactionTime>{day}T10:00:00Z</transactionTime>
      <uniqueTransactionIdentifier>
        <uniqueTransactionIdentifier>{identifier}</uniqueTransactionIdentifier>
      </uniqueTransactionIdentifier>
      <actionType>N</actionType>
    </TradeReport>"""


def report(day: date, *identifiers: str) -> bytes:
    """Writes a REMIT Table 1 report with a trade for each identifier."""
    trades = (_TRADE.format(number=n, day=day, identifier=identifier) for n, identifier in enumerate(identifiers, 1))
    return f"""<REMITTable1 xmlns="http://www.acer.europa.eu/REMIT/REMITTable1_V2.xsd">
  <reportingEntityID><ace>A0000001D.SK</ace></reportingEntityID>
  <TradeList>{"".join(trades)}
  </TradeList>
</REMITTable1>""".encode()


async def reporting(stage: Stage) -> None:
    """Files a report whose reply is lost, and shows ACER's receipt for it."""
    stage.title("Yesterday's trades for ACER (RRM)")
    path, body = "/v1/remit/reports", report(stage.yesterday, "TRADE-1", "TRADE-2", "TRADE-3-REFUSE")
    await stage.sandbox.send("POST", "/trouble", {"effect": "cut_after", "method": "Upload", "system": "rrm"})
    job = await stage.write("POST", path, body)
    stage.report(
        job["state"] == "partial" and job["attempts"] == 1,
        f"A report is filed, its reply is lost, and it is found at OKTE and not sent again: {path_of(job)}.",
    )
    receipt = (await stage.gateway.send("GET", f"{path}/{job['result']['report_id']}"))["receipt"]
    stage.report(receipt["total"] == 3, f"ACER's receipt for report {job['result']['report_id']}:")
    for record, expected in zip(receipt["records"], ("accepted", "accepted", "rejected_content"), strict=True):
        stage.report(record["status"] == expected, f"  {record['type']} {record['record']}: {record['status']}")
    status, *_ = await stage.refusal("POST", path, body)
    stage.report(
        status.startswith("409") and job["id"] in status, "The same report again is a 409 that names that job."
    )


SCENES = [reporting]

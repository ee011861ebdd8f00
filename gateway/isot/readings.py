"""ISOT's documents for `okte-gateway read`."""

from gateway.engine.system import Reading
from gateway.isot.capacities import documents as capacities
from gateway.isot.orders import documents
from gateway.isot.orders.models import Response
from gateway.isot.results import operations as publications
from gateway.market.errors import Unreadable
from gateway.soap import xml
from gateway.spreadsheets import tables

_ASKS_FOR = {"831": "orders", "941": "results", "951": "hourly_evaluation", "961": "daily_evaluation"}


def _data(document: xml.Element) -> Reading:
    if xml.attribute(document, "message-code").startswith("8"):
        trades = [documents.read_trade(each) for each in xml.children(document, "Trade")]
        records = [record for trade in trades for record in trade.records()]
        orders = [trade.view() | {"withdrawal": trade.terms() is None} for trade in trades]
        return Reading({"document": "orders", "orders": orders}, tables.of_records(records))
    if not (found := publications.read_publication(document)):
        raise Unreadable("it holds no values")
    name, content = found
    rows = content["periods"] if "periods" in content else [content["daily"]]
    return Reading({"document": name, **content}, tables.of_records(rows), content.get("warnings", ()))


def _response(document: xml.Element) -> Reading:
    response = Response(findings=documents.read_findings(document))
    reasons = [dict(each) for each in response.findings]
    answers = next((each.get("id") for each in xml.children(document, "Reference")), None)
    data = {"document": "response", "answers": answers, "reasons": reasons}
    return Reading(data, tables.of_records(reasons), is_verdict=True)


def _request(document: xml.Element) -> Reading:
    code = xml.attribute(document, "message-code")
    records = [
        {"asks_for": _ASKS_FOR.get(code, code), "day": each.get("trade-day"), "trade_id": each.get("id")}
        for each in xml.children(document, "Trade")
    ]
    return Reading({"document": "request", "id": document.get("id"), "requests": records}, tables.of_records(records))


def _capacities(document: xml.Element) -> Reading:
    found = capacities.read(document)
    return Reading({"document": "capacities", **found}, tables.of_records(capacities.records(found)))


READERS = {"ISOTEDATA": _data, "RESPONSE": _response, "CDSREQ": _request, "CapacityDocument": _capacities}

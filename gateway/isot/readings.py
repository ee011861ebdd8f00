"""Turns ISOT's documents into data and tables, for `okte-gateway read`."""

from gateway.engine.system import Reading
from gateway.isot.capacities.documents import read_capacities
from gateway.isot.documents import read_response
from gateway.isot.orders.documents import DOWNLOAD_CODE, read_trade
from gateway.isot.results.documents import REQUEST_CODES, read_publication
from gateway.isot.results.models import Evaluation
from gateway.market.errors import Unreadable
from gateway.soap import xml
from gateway.spreadsheets import tables

_ASKS_FOR: dict[str, str] = {DOWNLOAD_CODE: "orders", **{code: name for name, code in REQUEST_CODES.items()}}


def _orders_or_publication(document: xml.Element) -> Reading:
    is_about_orders = xml.attribute(document, "message-code").startswith("8")
    return _orders(document) if is_about_orders else _publication(document)


def _orders(document: xml.Element) -> Reading:
    trades = [read_trade(element) for element in xml.children(document, "Trade")]
    orders = [trade.view().model_dump() | {"withdrawal": trade.is_withdrawal} for trade in trades]
    rows = [row for trade in trades for row in trade.view().table_records()]
    return Reading({"document": "orders", "orders": orders}, tables.of_records(rows))


def _publication(document: xml.Element) -> Reading:
    publication = read_publication(document)
    if publication is None:
        raise Unreadable("it holds no values")
    content = publication.content
    rows = [period.model_dump() for period in content.periods]
    if not rows and isinstance(content, Evaluation) and content.daily:
        rows = [content.daily.model_dump()]
    data = {"document": publication.document} | content.model_dump()
    return Reading(data, tables.of_records(rows), content.warnings)


def _response(document: xml.Element) -> Reading:
    reasons = [reason.model_dump() for reason in read_response(document)]
    answers = next((reference.get("id") for reference in xml.children(document, "Reference")), None)
    data = {"document": "response", "answers": answers, "reasons": reasons}
    return Reading(data, tables.of_records(reasons), is_verdict=True)


def _request(document: xml.Element) -> Reading:
    code = xml.attribute(document, "message-code")
    rows = [
        {"asks_for": _ASKS_FOR.get(code, code), "day": trade.get("trade-day"), "trade_id": trade.get("id")}
        for trade in xml.children(document, "Trade")
    ]
    return Reading({"document": "request", "id": document.get("id"), "requests": rows}, tables.of_records(rows))


def _capacities(document: xml.Element) -> Reading:
    capacities = read_capacities(document)
    return Reading({"document": "capacities"} | capacities.model_dump(), tables.of_records(capacities.table_records()))


READERS = {
    "ISOTEDATA": _orders_or_publication,
    "RESPONSE": _response,
    "CDSREQ": _request,
    "CapacityDocument": _capacities,
}

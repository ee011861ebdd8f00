"""Reads an answer of the public interface for `okte-gateway read`."""

from gateway.engine.system import Reading
from gateway.market.errors import Unreadable
from gateway.marketdata import documents
from gateway.marketdata.documents import Answer, Prices


def read(content: bytes) -> Reading:
    """Reads day-ahead or imbalance prices, as the routes show them."""
    rows = documents.rows_of(content)
    if not rows:
        raise Unreadable("it is an empty list, as OKTE gives for days that it has not published")
    if documents.DAY_AHEAD_DAY in rows[0]:
        return _reading("day_ahead_prices", documents.read_day_ahead(rows))
    if documents.IMBALANCE_DAY in rows[0]:
        return _reading("imbalance_prices", documents.read_imbalance(rows))
    raise Unreadable("it is JSON, and neither OKTE's day-ahead results nor its system imbalance")


def _reading(document: str, answer: Answer[Prices]) -> Reading:
    causes = list(answer.unreadable.values())
    if not answer.days:
        raise Unreadable(causes[0].removesuffix(".") if causes else "none of its days has a price yet")
    table = [answer.days[0].HEADER, *(row for day in answer.days for row in day.rows())]
    return Reading({"document": document, "items": answer.days}, table, causes)

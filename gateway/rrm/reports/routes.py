"""/v1/remit/reports"""

import io
import re
from contextlib import suppress
from datetime import datetime
from typing import Any

import zstandard
from aiohttp import web
from pydantic import Field

from gateway.engine import intake
from gateway.market import days, jsontext
from gateway.market.types import Day, validated
from gateway.rrm.reports import reads, records, rules, uploads
from gateway.rrm.reports.kinds import KINDS, Kind
from gateway.rrm.reports.models import MAX_BYTES, ListRequest, ReportRequest
from gateway.web import media, writes
from gateway.web.problems import Problem
from gateway.web.refreshing import ask_okte
from gateway.web.requests import PageQuery, Position, Query, Refreshable, Request, Route, foreign_xml, not_found, page

_DAYS_LISTED = 30


class ReportFilter(PageQuery, Refreshable):
    cursor: Position | None = None
    first: Day | None = Field(None, alias="from")
    last: Day | None = Field(None, alias="to")


def _report_id(call: Request[Query]) -> int:
    if not re.fullmatch(r"[0-9]{1,18}", given := call.http.match_info["report_id"]):
        raise not_found("such report: its id is a number")
    return int(given)


def _offered(call: Request[Query]) -> list[Kind]:
    participant = call.engine.settings.participants[call.participant]
    return [kind for kind in KINDS.values() if participant.has_one_of(kind.roles)]


def _unknown(call: Request[Refreshable], what: str) -> Problem:
    if call.query.refresh:
        return not_found(f"{what} at OKTE that this account may see")
    return not_found(f"{what} in the store. With ?refresh=true OKTE is asked")


async def file_report(call: Request[writes.WriteQuery]) -> web.Response:
    call.check_offered(reads.STATUS)
    body = await call.body(MAX_BYTES)
    schema_dir = call.engine.connections.endpoints["rrm"].settings.schema_dir
    report = await call.engine.lanes["bulk"].in_thread(rules.take, body, schema_dir)
    return await writes.submit(call, uploads.UPLOADS[report.kind], intake.ReadyBody(report, report.checksum.encode()))


async def list_reports(call: Request[ReportFilter]) -> Any:
    asked = call.query
    if asked.refresh or (asked.first and asked.last):
        last = asked.last or days.day_of(datetime.now(days.ZONE))
        span = validated(ListRequest, {"from": asked.first or last - _DAYS_LISTED * days.ONE_DAY, "to": last})
        for service in dict.fromkeys(kind.service for kind in _offered(call) if asked.refresh):
            await ask_okte(call, reads.LISTS[service], span)
    start, end = (
        days.bounds(asked.first)[0] if asked.first else None,
        days.bounds(asked.last)[1] if asked.last else None,
    )
    async with call.session() as db:
        found = await records.listing(call.context(db, "rrm"), start, end, asked.cursor, asked.limit + 1)
        return page(found, asked.limit, lambda row: row["report_id"], dict) | {"as_of": await db.now()}


async def _stored(call: Request[Refreshable], report_id: int) -> dict[str, Any] | None:
    async with call.session() as db:
        return await records.get(call.context(db, "rrm"), report_id)


async def _refresh(call: Request[Refreshable], report_id: int) -> None:
    """Asks for the state. If the receipt refuses all that it names, only the document shows whether more stand."""
    request = ReportRequest(report_id=report_id)
    await ask_okte(call, reads.STATUS, request)
    report = await _stored(call, report_id)
    if not report or report["record_count"] or not (receipt := report["receipt"]):
        return
    if receipt["refused"] == receipt["total"] > 0:
        with suppress(Problem):  # the receipt is still worth showing, without a verdict
            await _download(call, report_id)
            await ask_okte(call, reads.STATUS, request)


async def get_report(call: Request[Refreshable]) -> web.Response:
    report_id = _report_id(call)
    if call.query.refresh:
        await _refresh(call, report_id)
    found = await _stored(call, report_id)
    if found is None:
        raise _unknown(call, f"report {report_id}")
    return web.Response(body=await call.engine.lanes["bulk"].in_thread(_json, found), content_type="application/json")


def _json(report: dict[str, Any]) -> bytes:
    """The records are JSON already, and can be too many to read and write again while an order waits."""
    packed, receipt = report.pop("records"), report.pop("receipt")
    shown = b"null"
    if receipt:
        shown = b'%s, "records": %s}' % (jsontext.dumps(receipt).encode()[:-1], zstandard.decompress(packed))
    return b'%s, "receipt": %s}' % (jsontext.dumps(report).encode()[:-1], shown)


async def get_document(call: Request[Refreshable]) -> web.Response:
    report_id = _report_id(call)
    if call.query.refresh:
        await _download(call, report_id)
    async with call.session() as db:
        packed = await records.document_of(call.context(db, "rrm"), report_id)
    if packed is None:
        raise _unknown(call, f"document of report {report_id}")
    body = await call.engine.lanes["bulk"].in_thread(zstandard.decompress, packed)
    return foreign_xml(io.BytesIO(body))


async def _download(call: Request[Refreshable], report_id: int) -> None:
    """An id does not tell its kind, so each that it can have is tried."""
    known = await _stored(call, report_id) or {}
    for kind in _offered(call):
        if known.get("kind") in (None, kind.name) and known.get("service") in (None, kind.service):
            (job,) = await ask_okte(call, reads.DOWNLOADS[kind.name], ReportRequest(report_id=report_id))
            if job.state == "succeeded":
                return
    raise _unknown(call, f"report {report_id}")


ROUTES = [
    Route("POST", "/v1/remit/reports", "remit", file_report, writes.WriteQuery),
    Route("GET", "/v1/remit/reports", "read", list_reports, ReportFilter),
    Route("GET", "/v1/remit/reports/{report_id}", "read", get_report, Refreshable),
    Route("GET", "/v1/remit/reports/{report_id}/document", "read", get_document, Refreshable, gives=[media.XML]),
]

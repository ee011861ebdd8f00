"""Files REMIT reports, and shows them with their receipts and documents."""

import io
import re
from contextlib import suppress
from datetime import date, datetime
from functools import partial

import zstandard
from aiohttp import web
from pydantic import Field

from gateway.engine import intake
from gateway.market import days, jsontext
from gateway.market.types import Day, Moment, validated
from gateway.rrm.receipts import record_rows
from gateway.rrm.reports import operations, records, rules
from gateway.rrm.reports.kinds import KINDS, ReportKind
from gateway.rrm.reports.models import MAX_BYTES, ListedReport, ListRequest, RemitReport, ReportRequest, StoredReport
from gateway.web import answers, media, writes
from gateway.web.answers import Page, Table, split_page
from gateway.web.problems import Problem
from gateway.web.refreshing import ask_okte
from gateway.web.requests import NumberCursor, PageQuery, Position, Query, Refreshable, Request, not_found
from gateway.web.routing import Routes

routes = Routes("REMIT")

_DAYS_LISTED = 30
_UPLOAD_KINDS = [upload.kind for upload in operations.UPLOADS.values()]
_COLUMNS = (
    *("report_id", "kind", "service", "filed_at", "state", "verdict", "record_count", "accepted", "refused"),
    *("job_id", "as_of"),
)
_PATH_TYPES = {"report_id": Position}


class ReportFilter(PageQuery, Refreshable):
    """Which reports to list, by the day of their filing."""

    cursor: NumberCursor = None
    first: Day | None = Field(default=None, alias="from", description="The first day.")
    last: Day | None = Field(default=None, alias="to", description="The last day, which is included.")


class RemitReportPage(Page[ListedReport]):
    """A page of reports."""

    as_of: Moment


@routes.post("/v1/remit/reports", scope="remit", takes=[media.XML], job=_UPLOAD_KINDS)
async def file_report(request: Request[writes.WriteQuery]) -> writes.Answer:
    """File a REMIT report.

    The body is ACER's document.
    """
    request.check_offered(operations.STATUS)
    body = await request.body(MAX_BYTES)
    schema_dir = request.engine.connections.endpoints["rrm"].settings.schema_dir
    report = await request.engine.in_process(rules.take, body, schema_dir)
    upload = operations.UPLOADS[report.kind]
    return await writes.submit(request, upload, intake.ReadyBody(report, report.checksum.encode()))


@routes.get("/v1/remit/reports", scope="read", tables=True)
async def list_reports(request: Request[ReportFilter]) -> RemitReportPage | Table:
    """List REMIT reports.

    Newest first. With `refresh`, those that were filed in OKTE's portal appear too.
    """
    query = request.query
    if query.refresh:
        span = _span(query.first, query.last)
        for service in dict.fromkeys(kind.service for kind in _offered_kinds(request)):
            await ask_okte(request, operations.LISTS[service], span)
    if request.wants_table:
        return Table.of_pages(_COLUMNS, partial(page_of_reports, request), _row)
    return await page_of_reports(request)


async def page_of_reports(request: Request[ReportFilter], cursor: str | None = None) -> RemitReportPage:
    """Returns the page at a cursor, or else the one that was asked for."""
    query = request.query
    before = int(cursor) if cursor else query.cursor
    if query.first and query.last:
        _span(query.first, query.last)  # refuses days in the wrong order
    start = days.bounds(query.first)[0] if query.first else None
    end = days.bounds(query.last)[1] if query.last else None
    async with request.session() as db:
        reports = await records.listing(request.context(db, "rrm"), start, end, before, query.limit + 1)
        items, next_cursor = split_page(reports, query.limit, lambda report: report.report_id)
        return RemitReportPage(items=items, next=next_cursor, as_of=await db.now())


def _row(report: ListedReport) -> list[object]:
    counts = {name: getattr(report.receipt, name, None) for name in ("accepted", "refused")}
    cells = report.model_dump() | counts
    return [cells[name] for name in _COLUMNS]


@routes.get("/v1/remit/reports/{report_id}", scope="read", tables=True, written_as=RemitReport, path_types=_PATH_TYPES)
async def get_report(request: Request[Refreshable]) -> web.Response | Table:
    """Get a report's state and receipt.

    As a table, it is the records of the receipt.
    """
    report = await known_report(request)
    if request.wants_table:
        rows = await request.engine.in_process(record_rows.unpack, report.packed_records)
        return Table.of_rows(record_rows.RecordRow._fields, rows)
    body = await request.engine.lanes["bulk"].in_thread(_with_whole_receipt, report)
    return web.Response(body=body, content_type=media.JSON)


async def known_report(request: Request[Refreshable]) -> StoredReport:
    """Returns the path's report, or a 404."""
    report_id = _report_id(request)
    if request.query.refresh:
        await _refresh_status(request, report_id)
    report = await _stored_report(request, report_id)
    if report is None:
        raise _unknown(request, f"report {report_id}")
    return report


@routes.get("/v1/remit/reports/{report_id}/document", scope="read", gives=[media.XML], path_types=_PATH_TYPES)
async def get_report_document(request: Request[Refreshable]) -> web.Response:
    """Get a report's document.

    It is OKTE's copy once that has been downloaded with `refresh`, and until then what the gateway was given.
    """
    report_id = _report_id(request)
    if request.query.refresh:
        await _download(request, report_id)
    async with request.session() as db:
        packed = await records.document_of(request.context(db, "rrm"), report_id)
    if packed is None:
        raise _unknown(request, f"document of report {report_id}")
    body = await request.engine.lanes["bulk"].in_thread(zstandard.decompress, packed)
    return answers.foreign_xml(io.BytesIO(body))


def _report_id(request: Request[Query]) -> int:
    digits = request.http.match_info["report_id"]
    if not re.fullmatch(r"[0-9]{1,18}", digits):
        raise not_found("such report: its id is a number")
    return int(digits)


def _span(first: date | None, last: date | None) -> ListRequest:
    """Returns the days to ask OKTE for, which end today unless given. Raises Invalid."""
    last = last or days.day_of(datetime.now(days.ZONE))
    return validated(ListRequest, {"from": first or last - _DAYS_LISTED * days.ONE_DAY, "to": last})


def _offered_kinds(request: Request[Query]) -> list[ReportKind]:
    participant = request.engine.settings.participants[request.participant]
    return [kind for kind in KINDS.values() if participant.has_one_of(kind.roles)]


def _unknown(request: Request[Refreshable], what: str) -> Problem:
    if request.query.refresh:
        return not_found(f"{what} at OKTE that this account may see")
    return not_found(f"{what} in the store. With ?refresh=true OKTE is asked")


async def _stored_report(request: Request[Query], report_id: int) -> StoredReport | None:
    async with request.session() as db:
        return await records.get(request.context(db, "rrm"), report_id)


async def _refresh_status(request: Request[Refreshable], report_id: int) -> None:
    """Asks for the state. If the receipt refuses all that it names, only the document shows whether more stand."""
    question = ReportRequest(report_id=report_id)
    await ask_okte(request, operations.STATUS, question)
    report = await _stored_report(request, report_id)
    if not report or report.record_count or not report.receipt:
        return
    if report.receipt.refused == report.receipt.total > 0:
        with suppress(Problem):  # the receipt is still worth showing, without a verdict
            await _download(request, report_id)
            await ask_okte(request, operations.STATUS, question)


async def _download(request: Request[Refreshable], report_id: int) -> None:
    """Downloads a report. An id does not tell its kind, so each that it can have is tried."""
    known = await _stored_report(request, report_id)
    for kind in _offered_kinds(request):
        if known and (known.kind not in (None, kind.name) or known.service not in (None, kind.service)):
            continue
        (job,) = await ask_okte(request, operations.DOWNLOADS[kind.name], ReportRequest(report_id=report_id))
        if job.state == "succeeded":
            return
    raise _unknown(request, f"report {report_id}")


def _with_whole_receipt(report: StoredReport) -> bytes:
    """Writes the JSON of a `RemitReport`.

    The records are JSON already, and can be too many to read and write again while an order waits.
    """
    receipt = b"null"
    if report.receipt and report.packed_records:
        receipt = _with_field(report.receipt, "records", zstandard.decompress(report.packed_records))
    return _with_field(report.model_dump(mode="json", exclude={"receipt"}), "receipt", receipt)


def _with_field(fields: object, name: str, json: bytes) -> bytes:
    """Writes an object's JSON, with one more field whose value is written already."""
    return b'%s, "%s": %s}' % (jsontext.dumps(fields).encode().removesuffix(b"}"), name.encode(), json)

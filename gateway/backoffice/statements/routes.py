"""Serves a month's statement, as JSON or as a workbook."""

from datetime import date

from aiohttp import web
from pydantic import TypeAdapter, ValidationError

from gateway.backoffice.findings import records as finding_records
from gateway.backoffice.statements import figures, workbook
from gateway.backoffice.statements.models import Statement
from gateway.isom.invoices.models import Month
from gateway.market.errors import Invalid, faults_of
from gateway.marketdata import records as price_records
from gateway.spreadsheets.tables import XLSX
from gateway.web import request_limits
from gateway.web.requests import Query, Request
from gateway.web.routing import Routes

routes = Routes("Month")

_MONTH: TypeAdapter[str] = TypeAdapter(Month)


@routes.get("/v1/statements/{month}", scope="read", gives=[XLSX], path_types={"month": Month})
async def get_statement(request: Request[Query]) -> Statement | web.Response:
    """Get what a month came to.

    It is made from what the gateway holds, and names what is missing. As XLSX it is a workbook with a sheet for each
    part. `okte-gateway month` fetches what is missing first.
    """
    name, month = request.participant, _month(request)
    if not request.accepts(XLSX):
        async with request.transaction() as tx:
            held = await figures.load(tx, request.engine.settings, name, month)
        return await request.in_thread(lambda: held.statement)
    with request.one_of(request_limits.EXPORTS):
        async with request.transaction() as tx:
            held = await figures.load(tx, request.engine.settings, name, month)
            prices = await price_records.day_ahead(tx, held.first, held.last)
            selection = finding_records.Selection(name, held.first, held.last)
            findings = await finding_records.listing(
                tx, selection, ["open", "accepted"], limit=workbook.MOST_FINDINGS + 1
            )
        content = await request.engine.in_process(workbook.write, held, prices, findings)
    return web.Response(body=content, content_type=XLSX)


def _month(request: Request[Query]) -> date:
    try:
        return date.fromisoformat(f"{_MONTH.validate_python(request.http.match_info['month'])}-01")
    except ValidationError as error:
        raise Invalid.at("?month", faults_of(error)[0].message) from None

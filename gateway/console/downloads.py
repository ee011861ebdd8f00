"""Gives a table of a page as CSV or XLSX."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from aiohttp import web

from gateway.console.tables import Table, slug
from gateway.spreadsheets.tables import XLSX
from gateway.web import media, responses
from gateway.web.problems import Problem
from gateway.web.requests import AnswerHead, Query, Request

_TYPES = {"csv": media.CSV, "xlsx": XLSX}


async def send(
    request: Request[Query], tables: Sequence[Table], wanted: str, about: Sequence[object], headers: Mapping[str, str]
) -> web.StreamResponse:
    """Sends the table that `wanted` names, such as bids.csv. The file's name also has what the page is `about`."""
    name, _, suffix = wanted.rpartition(".")
    table = next((table for table in tables if table.name == name), None)
    if table is None or suffix not in _TYPES:
        raise Problem(404, "not_found", "The page no longer has that table. Load it again.")
    file_name = slug(" ".join(str(part) for part in (name, *about) if part))
    head = AnswerHead(headers={**headers, "Content-Disposition": f'attachment; filename="{file_name}.{suffix}"'})
    request = replace(request, gives=[_TYPES[suffix]], answer_head=head)
    answer = await table.whole(request) if table.whole else table.for_download()
    return await responses.respond(request, answer, large=False)

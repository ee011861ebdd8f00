"""/v1/meter-values, /v1/meter-pulls and /v1/meter-imports"""

import base64
from collections.abc import AsyncIterator, Sequence
from dataclasses import replace
from datetime import date
from typing import Annotated, Any

from aiohttp import web
from pydantic import Field

from gateway.engine.operation import Context
from gateway.isom.values import mscons, pulls, records
from gateway.isom.values.models import CSV_HEADER, DaySeries, DownloadRequest, PullRequest, Values
from gateway.isom.values.operations import DOWNLOAD
from gateway.market import days, jsontext
from gateway.market.errors import Invalid, Unreadable
from gateway.market.types import Day, validated
from gateway.soap import xml
from gateway.store.job import Job
from gateway.web import writes
from gateway.web.calls import Call, Paged, Query, Refreshable, Route, page

_MOST_REFRESHED_MONTHS = 3


class ValueFilter(Paged, Refreshable):
    point: str | None = None
    first: Day | None = Field(None, alias="from")
    last: Day | None = Field(None, alias="to")
    version: Annotated[int, Field(ge=0, lt=2**31)] | None = None
    cursor: str | None = None


def _cursor(series: DaySeries) -> str:
    return (
        base64.urlsafe_b64encode(jsontext.dumps([series.point, series.day, series.product]).encode())
        .decode()
        .rstrip("=")
    )


def _place(cursor: str | None) -> records.Place | None:
    if cursor is None:
        return None
    try:
        point, day, product = jsontext.loads(base64.urlsafe_b64decode(cursor + "=="))
        return records.Place(str(point), date.fromisoformat(day), str(product))
    except (ValueError, TypeError):
        raise Invalid.at("?cursor", "is not one that this route gave out") from None


async def _fetch(call: Call[ValueFilter], cursor: str | None, limit: int) -> list[DaySeries]:
    asked = call.query
    async with call.session() as db:
        return await records.listing(
            db,
            call.participant,
            point=asked.point,
            first=asked.first or date(2000, 1, 1),
            last=asked.last or date(2100, 1, 1),
            version=asked.version,
            after=_place(cursor),
            limit=limit,
        )


async def _csv_chunks(call: Call[ValueFilter]) -> AsyncIterator[Sequence[Sequence[Any]]]:
    found = await _fetch(call, call.query.cursor, 20)
    yield [CSV_HEADER]
    while found:
        yield [row for series in found for row in series.rows()]
        found = await _fetch(call, _cursor(found[-1]), 20)


async def _refresh(call: Call[ValueFilter]) -> None:
    asked = call.query
    months = list(days.by_month(asked.first, asked.last)) if asked.first and asked.last else []
    if not asked.point or not 0 < len(months) <= _MOST_REFRESHED_MONTHS:
        most = f"at most {_MOST_REFRESHED_MONTHS} months"
        raise Invalid.at("?refresh", f"needs point, from and to, over {most}. For more, use POST /v1/meter-pulls")
    requests = [validated(DownloadRequest, {"point": asked.point, "from": first, "to": last}) for first, last in months]
    await writes.refresh(call, DOWNLOAD, *requests)


async def list_values(call: Call[ValueFilter]) -> Any:
    asked = call.query
    if asked.first and asked.last and asked.last < asked.first:
        raise Invalid.at("?to", "is before from")
    if asked.refresh:
        await _refresh(call)
    if call.accepts("text/csv"):
        return await call.stream_csv(_csv_chunks(call))
    async with call.session() as db:
        as_of = await db.now()
    found = await _fetch(call, asked.cursor, asked.limit + 1)

    def write() -> str:  # up to 100,000 values: not on the loop that orders share
        return jsontext.dumps(page(found, asked.limit, _cursor, DaySeries.view) | {"as_of": as_of})

    return web.Response(text=await call.engine.lanes["normal"].in_thread(write), content_type="application/json")


async def start_pull(call: Call[writes.WriteQuery]) -> web.Response:
    writes.check_offered(call, DOWNLOAD)
    body = await call.json()

    async def create(context: Context, details: dict[str, Any]) -> Job | None:
        request = validated(PullRequest, body)
        return await pulls.enqueue(context, request, await pulls.calls_for(context, request), **details)

    if not call.query.dry_run:
        return await writes.accept(call, "isom", writes.canonical(body), create, "normal")
    async with call.session() as db:
        calls = await pulls.calls_for(call.context(db, "isom"), validated(PullRequest, body))
    if not calls:
        return web.Response(status=204)
    first = replace(calls[0], payload=validated(DownloadRequest, calls[0].payload))
    response = await writes.preview(call, DOWNLOAD, first)
    response.headers["Total-Calls"] = str(len(calls))
    return response


def _read_file(data: bytes) -> list[Values]:
    root = xml.parse_file(data)
    if not (found := [mscons.read(document) for document in root.iter("{*}MSCONS")]):
        raise Unreadable(f"it is a {xml.name(root)}, and holds no MSCONS")
    return found


async def import_file(call: Call[Query]) -> Any:
    participant = call.participant
    found = await call.engine.lanes["normal"].in_thread(_read_file, await call.request.read())
    series = [each for part in found for each in part.series]
    async with call.transaction() as tx:
        new = await records.store(tx, participant, series, None)
    return {"series": len(series), "new": new, "warnings": [text for part in found for text in part.warnings]}


ROUTES = [
    Route("GET", "/v1/meter-values", "read", list_values, ValueFilter),
    Route("POST", "/v1/meter-pulls", "metering", start_pull, writes.WriteQuery),
    Route("POST", "/v1/meter-imports", "metering", import_file),
]

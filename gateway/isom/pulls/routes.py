"""/v1/meter-pulls, /v1/meter-coverage and /v1/meter-imports"""

from dataclasses import replace
from datetime import date
from typing import Any, get_args

from aiohttp import web

from gateway.engine import intake
from gateway.engine.operation import Context
from gateway.isom.coverage import records as coverage_records
from gateway.isom.coverage.models import CoverageState
from gateway.isom.portfolio import records as portfolio
from gateway.isom.pulls import planning
from gateway.isom.pulls.models import MOST_POINTS, PullRequest
from gateway.isom.values import documents, records
from gateway.isom.values.models import Values
from gateway.isom.values.operations import METER
from gateway.market import days
from gateway.market.errors import Invalid, Unreadable
from gateway.market.types import AnyEic, Day, validated
from gateway.soap import xml
from gateway.web import exports, media, writes
from gateway.web.requests import MAX_JSON, PageQuery, Query, Request, Route, page
from gateway.web.waiting import answer_with

_COVERAGE_HEADER = ("day", "point", "state", "reason_code", "reason", "job_id")
_POINTS_PER_CHUNK = 20_000  # each chunk costs a look at the whole portfolio


class CoverageFilter(PageQuery):
    day: Day | None = None
    state: CoverageState | None = None
    cursor: AnyEic | None = None


async def _calls(context: Context, request: PullRequest) -> list[planning.Span]:
    calls = await planning.calls_for(context, request)
    if not (
        calls
        or request.points
        or await portfolio.spans(context, request.first, request.last, by_interval=not request.readings)
    ):
        advice = "Name them, or set the portfolio with PUT /v1/metering-points"
        raise Invalid.at("points", f"is needed, as the portfolio has no such points on these days. {advice}")
    return calls


async def start_pull(call: Request[writes.WriteQuery]) -> web.Response:
    call.check_offered(METER)
    body, lane = await call.parsed(await call.body(MAX_JSON), 2 * MOST_POINTS), call.engine.lanes["normal"]
    request = await lane.in_thread(validated, PullRequest, body)  # it may name hundreds of thousands of points

    if call.query.dry_run:
        return await _preview(call, request)
    origin = writes.options(call).origin(intake.canonical(body))
    async with call.transaction() as tx:
        context = call.context(tx, "isom")
        job = await intake.first_job(tx, origin)
        job = job or await planning.enqueue(context, request, await _calls(context, request), origin=origin)
    assert job is not None  # it has no unique key
    return await answer_with(call, job, call.query.wait)


async def _preview(call: Request[writes.WriteQuery], request: PullRequest) -> web.Response:
    async with call.session() as db:
        calls = await _calls(call.context(db, "isom"), request)
    if not calls:
        return web.Response(status=204)
    first = planning.child(call.participant, calls[0], request.settlement, readings=request.readings)
    first = replace(first, payload=validated(METER.model, first.payload))
    return writes.previewed(await intake.preview(call.engine, METER, first), len(calls))


async def _coverage_chunks(call: Request[CoverageFilter], day: date) -> exports.Chunks:
    name, after = call.participant, call.query.cursor or ""
    configured = call.engine.settings.participants[name].metering_points
    while True:
        async with call.transaction() as tx:
            _, points = await coverage_records.of_day(
                tx, name, configured, day, state=call.query.state, after=after, limit=_POINTS_PER_CHUNK
            )
        yield [
            (day, point["point"], point["state"], *map((point["reason"] or {}).get, ("code", "text")), point["job_id"])
            for point in points
        ]
        if len(points) < _POINTS_PER_CHUNK:
            return
        after = points[-1]["point"]


async def get_coverage(call: Request[CoverageFilter]) -> Any:
    if not call.wants_table:
        return await coverage(call)
    async with call.session() as db:
        day = call.query.day or days.day_of(await db.now()) - days.ONE_DAY
    return await call.table(_COVERAGE_HEADER, _coverage_chunks(call, day))


async def coverage(call: Request[CoverageFilter]) -> Any:
    asked, name = call.query, call.participant
    configured = call.engine.settings.participants[name].metering_points
    async with call.transaction() as tx:
        as_of = await tx.now()
        day = asked.day or days.day_of(as_of) - days.ONE_DAY
        counts, found = await coverage_records.of_day(
            tx, name, configured, day, state=asked.state, after=asked.cursor or "", limit=asked.limit + 1
        )
    counts = dict.fromkeys(get_args(CoverageState), 0) | counts
    total = sum(counts.values())
    head = {"day": day, "complete": 0 < total == counts["complete"] + counts["substituted"], "points": total}
    return head | {"counts": counts} | page(found, asked.limit, lambda row: row["point"], dict) | {"as_of": as_of}


def _read_file(data: bytes) -> list[Values]:
    root = xml.parse_file(data)
    if not (found := [documents.read(document) for document in root.iter("{*}MSCONS")]):
        raise Unreadable(f"it is a {xml.name(root)}, and holds no MSCONS")
    return found


async def import_file(call: Request[Query]) -> Any:
    participant = call.participant
    found = await call.engine.lanes["normal"].in_thread(_read_file, await call.body())
    series = [each for part in found for each in part.series]
    async with call.transaction() as tx:
        new = (await records.store(tx, participant, {None: series})).total()
    return {"series": len(series), "new": new, "warnings": [text for part in found for text in part.warnings]}


ROUTES = [
    Route("POST", "/v1/meter-pulls", "metering", start_pull, writes.WriteQuery),
    Route("GET", "/v1/meter-coverage", "read", get_coverage, CoverageFilter, media.TABLES),
    Route("POST", "/v1/meter-imports", "metering", import_file),
]

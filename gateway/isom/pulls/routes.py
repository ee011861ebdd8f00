"""Starts a pull of meter values."""

from aiohttp import web

from gateway.engine import auditing, intake
from gateway.engine.operation import Context
from gateway.isom.portfolio import records as portfolio
from gateway.isom.pulls import planning
from gateway.isom.pulls.models import MOST_POINTS, PullRequest, Span
from gateway.isom.values.operations import METER
from gateway.market.errors import Invalid
from gateway.market.types import validated
from gateway.web import headers, writes
from gateway.web.requests import MAX_JSON, Request
from gateway.web.routing import Routes
from gateway.web.waiting import answer_with

routes = Routes("Metering")


@routes.post(
    "/v1/meter-pulls",
    scope="metering",
    body=PullRequest,
    job=[planning.PULL],
    answer_headers=[headers.TOTAL_CALLS],
    statuses=[204],
)
async def start_pull(request: Request[writes.WriteQuery]) -> writes.Answer:
    """Pull meter values from OKTE.

    One job, with a child for each call. Without `points` it covers the portfolio.
    """
    request.check_offered(METER)
    body = await request.parsed(await request.body(MAX_JSON), 2 * MOST_POINTS)
    pull = await request.engine.in_process(validated, PullRequest, body)  # it may name 500,000 points
    if request.query.dry_run:
        return await _preview(request, pull)
    origin = writes.options(request).origin(intake.canonical(body))
    async with request.transaction() as tx:
        context = request.context(tx, "isom")
        if not (job := await intake.first_job(tx, origin)):
            calls = await _calls(context, pull)
            job = await planning.enqueue(context, pull, calls, origin=origin)
            assert job is not None  # it has no unique key
            remark = f"From {pull.first} to {pull.last}. Calls: {len(calls)}."
            await auditing.record_job(request.engine, tx, request.token.name, "job.submit", job, remark)
    return await answer_with(request, job, request.query.wait)


async def _preview(request: Request[writes.WriteQuery], pull: PullRequest) -> web.Response:
    async with request.session() as db:
        calls = await _calls(request.context(db, "isom"), pull)
    if not calls:
        return web.Response(status=204)
    first = planning.child(request.participant, calls[0], pull.settlement, readings=pull.readings)
    return writes.previewed(await intake.preview(request.engine, METER, first), len(calls))


async def _calls(context: Context, pull: PullRequest) -> list[Span]:
    """Returns a pull's calls. Raises Invalid if it has no points to ask about."""
    calls = await planning.calls_for(context, pull)
    if not (
        calls or pull.points or await portfolio.spans(context, pull.first, pull.last, by_interval=not pull.readings)
    ):
        advice = "Name them, or set the portfolio with PUT /v1/metering-points"
        raise Invalid.at("points", f"is needed, as the portfolio has no such points on these days. {advice}")
    return calls

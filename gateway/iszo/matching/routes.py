"""Shows a day's mismatches and its confirmed position."""

from pydantic import Field

from gateway.engine import gates
from gateway.iszo.matching import records
from gateway.iszo.matching.models import ListedMismatch, Mismatches, Position, ReportKind
from gateway.iszo.models import Process
from gateway.iszo.schedules import in_force
from gateway.iszo.status.operations import REPORTED_AFTER, report_key
from gateway.iszo.status.refreshing import refresh_reports
from gateway.market import days
from gateway.store import jobs
from gateway.web.problems import Problem
from gateway.web.requests import Refreshable, Request
from gateway.web.routing import Routes

routes = Routes("Trading")


class ReportQuery(Refreshable):
    """Which of a day's reports to show."""

    process: Process | None = Field(default=None, description="By default, that of the schedule in force")


@routes.get("/v1/schedules/{day}/mismatches", scope="read", tables=True, large=True)
async def get_mismatches(request: Request[ReportQuery]) -> Mismatches:
    """Get where counterparties differ."""
    if request.query.refresh:
        await refresh_reports(request, "anomalies", request.query.process)
    async with request.session() as db:
        context = request.context(db, "iszo")
        scheduled, anomalies = await in_force.load(context, request.day), await records.anomalies(context, request.day)
    process = request.query.process or scheduled.process
    if not (report := anomalies.get(process)):
        raise await _not_published(request, process, "anomalies")
    return Mismatches(
        day=request.day,
        process=process,
        up_to_date=process == scheduled.process and scheduled.is_current(process, report),
        as_of=report.as_of,
        items=[ListedMismatch(**dict(item), process=process) for item in report.items],
        next=None,
    )


@routes.get("/v1/positions/{day}", scope="read", tables=True, large=True)
async def get_position(request: Request[ReportQuery]) -> Position:
    """Get the confirmed position."""
    if request.query.refresh:
        await refresh_reports(request, "confirmation", request.query.process)
    async with request.session() as db:
        context = request.context(db, "iszo")
        scheduled, now = await in_force.load(context, request.day), await db.now()
        positions = await records.confirmations(context, request.day)
    process = request.query.process or scheduled.position_process(positions)
    if not (report := positions.get(process)):
        raise await _not_published(request, process, "confirmation")
    closes_at = in_force.closes_at(request.day)
    return Position(
        **dict(report),
        day=request.day,
        process=process,
        up_to_date=scheduled.position_is_up_to_date(positions, process, now),
        can_change_until=closes_at if now < closes_at else None,
    )


async def _not_published(request: Request[ReportQuery], process: Process, kind: ReportKind) -> Problem:
    async with request.session() as db:
        context = request.context(db, "iszo")
        due_at = await gates.closing(context, request.day, REPORTED_AFTER[kind])
        polls = await jobs.on_key(db, report_key(context, request.day, process, kind))
        why = "OKTE has given no report on it yet, and gives none for a schedule that was entered in its portal."
        if process == "day-ahead" and await db.now() < due_at:
            why = f"OKTE reports on it only after {days.local_text(due_at)}."
        elif polls and polls[-1].reasons and polls[-1].reasons[0].code != "no_data":
            why = polls[-1].reasons[0].text
    what = "matching" if kind == "anomalies" else "position"
    return Problem(404, "not_published", f"The {process} {what} of {request.day} is not known: {why}")

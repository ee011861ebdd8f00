"""Asks OKTE for a day's reports before a GET is answered."""

from gateway.iszo.matching.models import ReportKind
from gateway.iszo.models import PROCESSES, Process
from gateway.iszo.schedules import records
from gateway.iszo.status.models import StatusRequest
from gateway.iszo.status.operations import GET_STATUS
from gateway.store.jobs.models import JobView
from gateway.web.problems import Problem
from gateway.web.refreshing import ask_okte
from gateway.web.requests import Query, Request


async def refresh_reports(request: Request[Query], kind: ReportKind, only: Process | None = None) -> None:
    """Asks for the report of one process, or else for that of each process which can have one."""
    async with request.session() as db:
        sent = {head.process for head in await records.latest_heads(request.context(db, "iszo"), request.day)}
    needed = [only] if only else [process for process in PROCESSES if process in {"day-ahead", *sent}]
    questions = [StatusRequest(document=kind, day=request.day, process=process) for process in needed]
    await ask_okte(request, GET_STATUS, *questions)
    if kind == "confirmation" and not only and "intraday" not in needed:
        await _look_for_others_trades(request)


async def _look_for_others_trades(request: Request[Query]) -> None:
    """Asks for the intraday confirmation. OKTE may refuse that if we have sent nothing in it, which is no failure."""
    try:
        await ask_okte(request, GET_STATUS, StatusRequest(document="confirmation", day=request.day, process="intraday"))
    except Problem as problem:
        if not (isinstance(problem.job, JobView) and problem.job.state == "rejected"):
            raise

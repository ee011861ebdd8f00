"""One job per day watches that day's page of the feed, until it has read it two days after the day's end."""

from datetime import date, time
from typing import Any

import structlog

from gateway.config import Settings
from gateway.engine import retry
from gateway.engine.runtime import Runtime
from gateway.engine.system import Daily
from gateway.isom.invoices import fetching
from gateway.isom.processes import documents, records
from gateway.isom.processes.models import FeedEntry
from gateway.isom.pulls import planning
from gateway.market import days
from gateway.market.errors import Unreadable
from gateway.market.reasons import reason
from gateway.soap import failures, replies, xml
from gateway.store import jobs, journal
from gateway.store.database import Session
from gateway.store.jobs.models import Job, NewJob, Origin, Outcome

log = structlog.get_logger()

WATCH = "isom.feed"
_LONGEST_RUN = 62  # days; a run covers at most a month
_WATCHED_AFTER = 2 * days.ONE_DAY  # a page lists the runs that began on its day, once they have ended
_FAILURES_BEFORE_WARNING = 3
_GIVE_UP_AFTER = 31 * days.ONE_DAY


def daily_watch(settings: Settings) -> Daily:
    async def create(tx: Session, _: Settings, day: date) -> None:
        await jobs.insert(
            tx, NewJob(kind=WATCH, quiet=True, step="check", day=day, origin=Origin(unique_key=f"{WATCH} {day}"))
        )

    # A settlement run that was announced during a long outage would otherwise never be pulled.
    return Daily(WATCH, time.min, create, max(settings.metering.catch_up_days + 1, 31))


async def look_once(tx: Session) -> Job | None:
    """Beside the day's watch, for somebody who waits."""
    today = days.day_of(await tx.now())
    return await jobs.insert(tx, NewJob(kind=WATCH, quiet=True, step="check", day=today, notes={"once": True}))


async def look(engine: Runtime, claimed: Job) -> None:
    assert claimed.day is not None
    endpoint, lane = engine.connections.endpoints["isom"], engine.lanes[claimed.lane]
    section = engine.settings.systems.isom
    assert section
    address = section.feed_url or f"{section.url}/ProcessResults/Feed.svc"
    try:
        response = await lane.transport(endpoint).get(f"{address}/?Tradeday={claimed.day}")
        if response.status != 200:
            raise replies.http_failure(response)
        entries = await lane.in_thread(lambda: documents.read(xml.parse(response.body)))
    except (failures.Failure, Unreadable) as error:
        await _failed(engine, claimed, section.poll_interval, error)
        return
    async with engine.holding(claimed) as (tx, job):
        first_look = await records.note_look(tx)
        if news := await records.unseen(tx, entries):
            about: dict[str, Any] = {
                "kind": "feed",
                "system": "isom",
                "service": "ProcessResults",
                "method": "GET",
                "status": 200,
            }
            await journal.append(tx, journal.Message.of(response.body, at=response.at, job_id=job.id, **about))
        for entry in news:
            await records.add(tx, entry)
            tx.emit_untyped("process.finished", None, entry, "info" if entry.succeeded else "warning")
            await _pull_announced(tx, engine.settings, entry, days.day_of(job.now), first_look=first_look)
        over = job.notes.get("once") or days.day_of(claimed.now) > claimed.day + _WATCHED_AFTER
        await engine.settle(
            tx, job, Outcome("succeeded" if over else "queued", [], None, section.poll_interval, notes={"failures": 0})
        )


async def _pull_announced(tx: Session, settings: Settings, entry: FeedEntry, today: date, *, first_look: bool) -> None:
    first, last, settlement = entry.first, entry.last or entry.first, documents.SETTLEMENTS.get(entry.process or "")
    if entry.succeeded and entry.name in ("billing", "billing_corrections"):
        ran_on = days.day_of(entry.finished_at) if entry.finished_at else today
        await fetching.after_run(tx, settings, ran_on, first, last, corrections=entry.name != "billing")
    if not (entry.succeeded and settlement and first and last and 0 <= (last - first).days <= _LONGEST_RUN):
        return
    if settlement == "daily" or not first_look:
        await planning.pull_aggregates(tx, settings, first, last, settlement, entry.id)
    if settlement == "daily":
        oldest = today - days.ONE_DAY * (1 if first_look else max(settings.metering.catch_up_days, 1))
        for day in days.each_day(max(first, oldest), last):
            await planning.pull_day(tx, settings, day, entry.id)
    elif not first_look:
        await planning.pull_again(tx, settings, first, last, settlement, entry.id)


async def _failed(engine: Runtime, claimed: Job, interval: float, error: Exception) -> None:
    text = f"ISOM's feed cannot be read: {error}"
    log.warning(text)
    async with engine.holding(claimed) as (tx, job):
        count = job.notes.get("failures", 0) + 1
        if count == _FAILURES_BEFORE_WARNING and job.day == days.day_of(job.now):
            message = f"{text} Until it can, daily values are pulled at pull_at and later runs go unnoticed."
            tx.emit_untyped("feed.unavailable", None, {"message": message}, "warning")
        given_up = job.notes.get("once") or job.now - job.created_at > _GIVE_UP_AFTER
        after = min(retry.growing(5, count - 1, job), interval)
        outcome = Outcome(
            "failed" if given_up else "queued", [reason("feed", text)], after=after, notes={"failures": count}
        )
        await engine.settle(tx, job, outcome)

"""Watches the feed, and fetches what it announces. Each day's page has a job, until two days after the day's end."""

from datetime import date, time

import structlog

from gateway.config import Settings
from gateway.engine import retry
from gateway.engine.runtime import Runtime
from gateway.engine.system import Daily
from gateway.isom.invoices import fetching
from gateway.isom.processes import documents, records
from gateway.isom.processes.events import FeedUnavailable, ProcessFinished
from gateway.isom.processes.models import FeedEntry, WatchProgress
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
    """Returns the schedule that makes each day's job."""

    async def create(tx: Session, _: Settings, day: date) -> None:
        await jobs.insert(
            tx, NewJob(kind=WATCH, quiet=True, step="check", day=day, origin=Origin(unique_key=f"{WATCH} {day}"))
        )

    # A settlement run that was announced during a long outage would otherwise never be pulled.
    return Daily(WATCH, time.min, create, max(settings.metering.catch_up_days + 1, 31))


async def read_once(tx: Session) -> Job | None:
    """Makes a job that reads today's page once, for somebody who waits."""
    today = days.day_of(await tx.now())
    return await jobs.insert(
        tx, NewJob(kind=WATCH, quiet=True, step="check", day=today, progress=WatchProgress(once=True))
    )


async def read_page(runtime: Runtime, claimed: Job) -> None:
    """Runs a job's step: reads its day's page, and acts on the entries that are new."""
    assert claimed.day is not None
    endpoint, lane = runtime.connections.endpoints["isom"], runtime.lanes[claimed.lane]
    section = runtime.settings.systems.isom
    assert section
    address = section.feed_url or f"{section.url}/ProcessResults/Feed.svc"
    try:
        response = await lane.transport(endpoint).get(f"{address}/?Tradeday={claimed.day}")
        if response.status != 200:
            raise replies.http_failure(response)
        entries = await lane.processes.run(_read_page, response.body)
    except (failures.Failure, Unreadable) as error:
        await _failed(runtime, claimed, section.poll_interval, error)
        return
    async with runtime.holding(claimed) as (tx, job):
        is_first_read = await records.note_read(tx)
        if news := await records.unseen(tx, entries):
            message = journal.Message.of(
                response.body,
                at=response.at,
                job_id=job.id,
                kind="feed",
                system="isom",
                service="ProcessResults",
                method="GET",
                status=200,
            )
            await journal.append(tx, message)
        for entry in news:
            await records.add(tx, entry)
            tx.emit(None, ProcessFinished(**dict(entry), severity="info" if entry.succeeded else "warning"))
            await _pull_announced(tx, runtime.settings, entry, days.day_of(job.now), first_look=is_first_read)
        is_over = job.progress_as(WatchProgress).once or days.day_of(claimed.now) > claimed.day + _WATCHED_AFTER
        progress = WatchProgress(failures=0)
        outcome = Outcome("succeeded" if is_over else "queued", [], after=section.poll_interval, progress=progress)
        await runtime.settle(tx, job, outcome)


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


async def _failed(runtime: Runtime, claimed: Job, interval: float, error: Exception) -> None:
    text = f"ISOM's feed cannot be read: {error}"
    log.warning(text)
    async with runtime.holding(claimed) as (tx, job):
        progress = job.progress_as(WatchProgress)
        count = progress.failures + 1
        if count == _FAILURES_BEFORE_WARNING and job.day == days.day_of(job.now):
            message = f"{text} Until it can, daily values are pulled at pull_at and later runs go unnoticed."
            tx.emit(None, FeedUnavailable(message=message))
        given_up = progress.once or job.now - job.created_at > _GIVE_UP_AFTER
        after = min(retry.growing(5, count - 1, job), interval)
        outcome = Outcome(
            "failed" if given_up else "queued",
            [reason("feed", text)],
            after=after,
            progress=WatchProgress(failures=count),
        )
        await runtime.settle(tx, job, outcome)


def _read_page(body: bytes) -> list[FeedEntry]:
    return documents.read(xml.parse(body))

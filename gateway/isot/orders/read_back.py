"""Downloads a day's orders: on request, after the gate, and for as long as a lost request can land.

A watch is a download that repeats. It runs at intervals that double until no lost request can land any more, and once
more after the gate.
"""

from datetime import date, datetime, timedelta
from typing import TypeAlias

from typing_extensions import override

from gateway.config.models import GateName
from gateway.engine import gates, queueing, retry
from gateway.engine.operation import Content, Context, Draft, Plan, Read
from gateway.isot import keys
from gateway.isot.documents import REPLY_PARTS, write_request
from gateway.isot.models import DayRequest
from gateway.isot.orders import documents, in_force, records
from gateway.isot.orders.events import OrderUnverified
from gateway.isot.orders.models import DownloadedOrders, OrdersReply
from gateway.isot.orders.order_jobs import OrderJob, day_of, side_of
from gateway.isot.records import has_publication
from gateway.isot.results import operations as results
from gateway.isot.results.models import EVALUATION_DOCUMENTS, DocumentName
from gateway.market import days
from gateway.market.reasons import reason
from gateway.soap import xml
from gateway.store import jobs
from gateway.store.jobs.models import Job, Origin, Outcome
from gateway.store.jobs.progress import ReadProgress

_AFTER_THE_GATE = timedelta(seconds=2)
_SECONDS_TO_TRY_PAST_THE_GATE = 600
_LONGEST_WAIT_AFTER_A_FAILURE = 3600


class ReadBackProgress(ReadProgress):
    """What a download of orders remembers."""

    watch_until: datetime | None = None  # only a watch has it: until then a lost request can land


DownloadJob: TypeAlias = Job[DayRequest, ReadBackProgress]


class DownloadOrders(Read[DayRequest, OrdersReply, ReadBackProgress]):
    """Download a day's orders."""

    kind, system, service, method = "isot.order_download", "isot", "Orders", "Download"
    scope = "orders"
    model, progress, result = DayRequest, ReadBackProgress, DownloadedOrders

    @override
    async def plan(self, context: Context, payload: DayRequest) -> Plan[ReadBackProgress]:
        return Plan(day=payload.day)

    @override
    def build(self, payload: DayRequest, draft: Draft[ReadBackProgress]) -> Content:
        return write_request(documents.DOWNLOAD_CODE, payload.day, draft)

    @override
    def parse(self, reply: xml.Element) -> OrdersReply:
        read = documents.read_orders_reply(reply)
        if not (read.trades or read.no_data or read.refused):
            xml.refuse_unknown(xml.children(reply, "*"), REPLY_PARTS)
        return read

    @override
    async def store(self, context: Context, job: DownloadJob, reply: OrdersReply) -> Outcome:
        if reply.refused and not reply.no_data:
            return await self.give_up(context, job, Outcome("rejected", reply.reasons()))
        if job.day and job.sent_at:
            await take_in(context, job.day, reply, job.sent_at)
        result = DownloadedOrders(orders=[trade.view() for trade in reply.trades])
        wait = await _wait_of_watch(context, job)
        if wait is None:
            return Outcome("succeeded", reply.reasons(), result)
        why = reason("watching", "A request for this day had no answer, so its orders will be read again.")
        return Outcome("queued", [why], result, after=wait, step="send")

    @override
    async def give_up(self, context: Context, job: DownloadJob, outcome: Outcome) -> Outcome:
        """Keeps a watch going past the gate, since stopping early could leave an older order in force unnoticed."""
        if job.progress.watch_until is None or not job.day:
            return outcome
        seconds_to_gate = (await gates.closing(context, job.day, "orders") - job.now).total_seconds()
        if seconds_to_gate > -_SECONDS_TO_TRY_PAST_THE_GATE:
            wait = retry.growing(context.system.poll_interval, job.attempts, job, _LONGEST_WAIT_AFTER_A_FAILURE)
            return Outcome("queued", outcome.reasons, after=_shortened_for_gate(wait, seconds_to_gate), step="send")
        message = (
            f"A lost request may have changed the orders for {job.day}, and they cannot be read. Check the portal."
        )
        context.db.emit(job.participant, OrderUnverified(day=job.day, message=message))
        return outcome


DOWNLOAD = DownloadOrders()


async def _wait_of_watch(context: Context, job: DownloadJob) -> float | None:
    """Returns the seconds until a watch reads again. None if it is over, or the job is no watch."""
    until = job.progress.watch_until
    if until is None or not job.day or not job.sent_at:
        return None
    closes_at = await gates.closing(context, job.day, "orders")
    if job.sent_at <= until:
        doubled = context.system.poll_interval * 2.0**job.attempts
        wait = min(doubled, (until - job.now).total_seconds() + 0.1)
        return max(_shortened_for_gate(wait, (closes_at - job.now).total_seconds()), 0)
    if job.sent_at < closes_at:
        return max((closes_at + _AFTER_THE_GATE - job.now).total_seconds(), 0)
    return None


def _shortened_for_gate(wait: float, seconds_to_gate: float) -> float:
    """Shortens a wait so that the last download before the gate leaves time to send the newest order again."""
    return min(wait, max(seconds_to_gate / 2, 2)) if seconds_to_gate > 0 else wait


async def take_in(context: Context, day: date, reply: OrdersReply, asked_at: datetime) -> None:
    """Records a download, and adds the reads that must follow it."""
    if not await in_force.record_download(context, day, reply, asked_at):
        first_read = await context.db.now() + timedelta(seconds=context.system.poll_interval)
        await _watch(context, day, first_read, asked_at, f"watch {keys.key(context, day, str(asked_at))}")
    await follow_the_day(context, day)


async def watch_lost_request(context: Context, job: OrderJob) -> None:
    """Starts a watch for a job that has ended, if one of its requests went unanswered."""
    if not job.lands_until:
        return
    day = day_of(job)
    if job.now < job.lands_until:
        wait = context.system.poll_interval if job.assumed else context.next_poll(job)
        first_read = min(job.now + timedelta(seconds=wait), job.lands_until)
    elif job.assumed or in_force.may_change(job, await records.held(context, day, side_of(job))):
        first_read = job.now
    elif job.too_late:
        return
    else:
        first_read = await gates.closing(context, day, "orders") + _AFTER_THE_GATE
    await _watch(context, day, first_read, job.lands_until, f"watch {job.last_attempt}")


async def _watch(context: Context, day: date, first_read: datetime, until: datetime, unique_key: str) -> None:
    origin, progress = Origin(send_at=first_read, unique_key=unique_key), ReadBackProgress(watch_until=until)
    await queueing.add(context, DOWNLOAD, DayRequest(day=day), lane="urgent", origin=origin, progress=progress)


async def download_once(context: Context, day: date, *, after_gate: GateName | None = None) -> None:
    """Adds one download, to see what may have been entered in OKTE's portal."""
    key = keys.key(context, day, _download_subject(after_gate))
    await queueing.fetch(context, DOWNLOAD, DayRequest(day=day), key, after_gate=after_gate)


def _download_subject(after_gate: GateName | None) -> str:
    return f"look after {after_gate}"


async def catch_up(context: Context, today: date) -> None:
    """Downloads the orders of tomorrow and of every later day that has records, after a restore."""
    for day in {today + days.ONE_DAY, *await records.days_after(context, today)}:
        await download_once(context, day)


async def follow_the_day(context: Context, day: date) -> None:
    """Gives a day with an order a download after the gate, and its results. ISOT charges per call, so no other day."""
    downloads = await _jobs_about(context, day, _download_subject("orders"))
    if not await records.in_force(context, day):
        await _cancel_unwanted(context, downloads + await _jobs_about(context, day, "results"))
        return
    if not downloads and await context.db.now() < await gates.closing(context, day, "orders"):
        await download_once(context, day, after_gate="orders")
    has_results = await has_publication(context, day, "results")
    awaited: tuple[DocumentName, ...] = EVALUATION_DOCUMENTS if has_results else ("results",)
    for document in awaited:
        if not await _jobs_about(context, day, document) and not await has_publication(context, day, document):
            await results.expect(context, day, document)


async def _jobs_about(context: Context, day: date, subject: str) -> list[Job]:
    on_key = await jobs.on_key(context.db, keys.key(context, day, subject))
    return [job for job in on_key if job.state != "cancelled"]


async def _cancel_unwanted(context: Context, reads: list[Job]) -> None:
    """Cancels the reads that have not begun, and that only an order had called for."""
    cancelled = Outcome("cancelled", [reason("no_order", "No order is in force.")])
    for job in reads:
        if not job.attempts and not job.progress_as(results.PublicationProgress).asked_for:
            await queueing.end_if_queued(context.db, job, cancelled)

"""Reading a day's orders: on request, after the gate, and for as long as a lost request can land."""

from datetime import date, datetime, timedelta
from typing import Any

from gateway.config.models import GateName
from gateway.engine import gates, queueing, retry
from gateway.engine.operation import Context, Draft, Plan, Read
from gateway.isot import records
from gateway.isot.orders import documents
from gateway.isot.orders import in_force as book
from gateway.isot.orders.models import SIDES, DayRequest, OrdersReply
from gateway.isot.results import operations as publications
from gateway.market import days
from gateway.market.reasons import reason
from gateway.soap import xml
from gateway.store import jobs
from gateway.store.jobs.models import Job, Origin, Outcome

AFTER_THE_GATE = timedelta(seconds=2)
_WATCH_PAST_THE_GATE = 600


class Download(Read[DayRequest, OrdersReply]):
    kind, system, service, method = "isot.order_download", "isot", "Orders", "Download"
    scope, model = "orders", DayRequest

    async def plan(self, context: Context, request: DayRequest) -> Plan[Any]:
        return Plan(day=request.day)

    def build(self, request: DayRequest, draft: Draft) -> dict[str, Any]:
        return documents.write_request("831", request.day, draft)

    def parse(self, reply: xml.Element) -> OrdersReply:
        return documents.read_orders_reply(reply)

    async def store(self, context: Context, job: Job, reply: OrdersReply) -> Outcome:
        if reply.refused and not reply.no_data:
            return await self.give_up(context, job, Outcome("rejected", reply.reasons()))
        if job.day and job.sent_at:
            await take_in(context, job.day, reply, job.sent_at)
        result = {"orders": [trade.view() for trade in reply.trades]}
        if (after := await self._next_look(context, job)) is None:
            return Outcome("succeeded", reply.reasons(), result)
        why = reason("watching", "A request for this day had no answer, so its orders will be read again.")
        return Outcome("queued", [why], result, after, "send")

    async def give_up(self, context: Context, job: Job, outcome: Outcome) -> Outcome:
        """A watch that stopped early could leave an older order in force unnoticed."""
        if "watch_until" not in job.notes or not job.day:
            return outcome
        left = (await gates.closing(context, job.day, "orders") - job.now).total_seconds()
        if left > -_WATCH_PAST_THE_GATE:
            after = retry.growing(context.system.poll_interval, job.attempts, job, 3600)
            return Outcome("queued", outcome.reasons, after=_before_gate(after, left), step="send")
        message = (
            f"A lost request may have changed the orders for {job.day}, and they cannot be read. Check the portal."
        )
        context.db.emit_untyped("order.unverified", job.participant, {"day": job.day, "message": message}, "critical")
        return outcome

    async def _next_look(self, context: Context, job: Job) -> float | None:
        """A watch reads back while a lost request can land, at intervals that double, and once after the gate."""
        if "watch_until" not in job.notes or not job.day or not job.sent_at:
            return None
        until = datetime.fromisoformat(job.notes["watch_until"])
        closes_at = await gates.closing(context, job.day, "orders")
        if job.sent_at <= until:
            seconds = min(context.system.poll_interval * 2.0**job.attempts, (until - job.now).total_seconds() + 0.1)
            return max(_before_gate(seconds, (closes_at - job.now).total_seconds()), 0)
        return max((closes_at + AFTER_THE_GATE - job.now).total_seconds(), 0) if job.sent_at < closes_at else None


async def take_in(context: Context, day: date, reply: OrdersReply, asked_at: datetime) -> None:
    if not await book.observe(context, day, reply, asked_at):
        first_look = await context.db.now() + timedelta(seconds=context.system.poll_interval)
        await watch(context, day, first_look, asked_at, f"watch {book.key(context, day, str(asked_at))}")
    await follow_the_day(context, day)


async def watch(context: Context, day: date, first_look: datetime, until: datetime, unique_key: str) -> None:
    origin = Origin(send_at=first_look, unique_key=unique_key)
    await queueing.add(
        context, DOWNLOAD, DayRequest(day=day), lane="urgent", origin=origin, notes={"watch_until": until}
    )


async def catch_up(context: Context, today: date) -> None:
    for day in {today + days.ONE_DAY, *await records.days_after(context, today)}:
        await look(context, day)


async def look(context: Context, day: date, *, after_gate: GateName | None = None) -> None:
    """One download, for what may have been entered in OKTE's portal."""
    key = book.key(context, day, f"look after {after_gate}")
    await queueing.fetch(context, DOWNLOAD, DayRequest(day=day), key, after_gate=after_gate)


async def follow_the_day(context: Context, day: date) -> None:
    """A day with an order gets its results and a last look at the orders. ISOT charges per call, so no other does."""

    async def asked(about: str) -> list[Job]:
        return [job for job in await jobs.on_key(context.db, book.key(context, day, about)) if job.state != "cancelled"]

    looks = await asked("look after orders")
    if not [side for side in SIDES if (await records.held(context, day, side)).in_force]:
        earlier = looks + await asked("results")
        for job in (job for job in earlier if not job.attempts and not job.notes.get("asked_for")):
            await queueing.end_if_queued(
                context.db, job, Outcome("cancelled", [reason("no_order", "No order is in force.")])
            )
        return
    if not looks and await context.db.now() < await gates.closing(context, day, "orders"):
        await look(context, day, after_gate="orders")
    known = await records.publication(context, day, "results")
    for document in publications.EVALUATION_DOCUMENTS if known else ("results",):
        if not await asked(document) and not (known and await records.publication(context, day, document)):
            await publications.expect(context, day, document)


def _before_gate(wait: float, left: float) -> float:
    """The last look before the gate leaves time to send the newest again."""
    return min(wait, max(left / 2, 2)) if left > 0 else wait


DOWNLOAD = Download()

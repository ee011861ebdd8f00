"""Places or withdraws an order: checks the request, and says what OKTE's reply means."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from typing_extensions import override

from gateway.config.models import Limits
from gateway.engine import queueing
from gateway.engine.operation import Content, Context, Draft, Plan, Write
from gateway.isot import keys
from gateway.isot.models import DayRequest
from gateway.isot.orders import approval, documents, order_jobs, read_back, records, rules
from gateway.isot.orders.events import OrderNoneInForce
from gateway.isot.orders.limits import LimitCheck
from gateway.isot.orders.models import Bid, OrderRequest, OrderResult, OrdersReply, Side, Trade, same_terms
from gateway.isot.orders.order_jobs import OrderJob, OrderProgress, asked_for, day_of, side_of
from gateway.isot.orders.reconcile import HELD_AS_INVALID, OrderReconciler
from gateway.market import decimals
from gateway.market.errors import Fault, Invalid, Unreadable, refuse
from gateway.market.reasons import Reason, reason
from gateway.market.types import validated
from gateway.soap import xml
from gateway.store.jobs.models import Outcome
from gateway.store.jobs.progress import Counters


class _RawOrder(NamedTuple):
    trade: Trade
    side: Side
    breaches: list[Fault]
    shows_every_quantity: bool


class UploadOrder(Write[OrderRequest, OrdersReply, OrderProgress]):
    """Place, replace or withdraw an order."""

    kind, system, service, method = "isot.order", "isot", "Orders", "Upload"
    scope = "orders"
    replaces = True
    model, progress, result = OrderRequest, OrderProgress, OrderResult
    reconciler = OrderReconciler()

    @override
    def about(self, job: OrderJob) -> str:
        order = order_jobs.asked_for(job)
        size = "withdrawal" if order.is_withdrawal else f"{decimals.plain(order.energy_mwh)} MWh"
        return f"{order_jobs.side_of(job)}, {size}"

    @override
    def validate(self, context: Context, data: Any) -> OrderRequest:
        try:
            return validated(OrderRequest, data)
        except Invalid as error:
            raise Invalid([*error.faults, *_faults_of_readable_bids(context, data)]) from None

    @override
    async def plan(self, context: Context, payload: OrderRequest) -> Plan[OrderProgress]:
        refuse(faults(context, payload, [block.periods for block in payload.blocks]))
        return Plan(keys.key(context, payload.day, payload.side), payload.day, "orders")

    @override
    def read_xml(self, element: xml.Element, participant: str, limits: Limits) -> _RawOrder:
        elements = xml.children(element, "ISOTEDATA/Trade")
        trade = documents.read_trade(elements[0]) if len(elements) == 1 else None
        if trade is None or trade.side is None:
            raise Unreadable("it needs one Trade with a trade-type; remove each side with a request of its own")
        breaches = list(LimitCheck(participant, limits).of_xml(elements[0], trade.resolution))
        return _RawOrder(trade, trade.side, breaches, documents.shows_every_quantity(trade, elements[0]))

    @override
    async def plan_xml(self, context: Context, order: _RawOrder) -> Plan[OrderProgress]:
        refuse(order.breaches)
        if context.participant.approval and not order.shows_every_quantity:
            raise Unreadable(
                "its quantities cannot be added up for `approval`, as some are outside a block or unpaired"
            )
        key = keys.key(context, order.trade.day, order.side)
        return Plan(key, order.trade.day, "orders", progress=OrderProgress(raw_order=order.trade))

    @override
    async def approval_needed(
        self, context: Context, payload: OrderRequest | None, progress: OrderProgress
    ) -> Reason | None:
        order = progress.raw_order or payload
        assert order and order.side  # `plan_xml` has seen to that
        return await approval.needed(context, order.day, order.side, order)

    @override
    async def prepare(self, context: Context, payload: OrderRequest) -> OrderProgress:
        """Notes what OKTE holds. That may be this very order, refused for a guarantee that has since been raised."""
        trade = (await records.held(context, payload.day, payload.side)).trade
        if trade is None:
            return OrderProgress(version_before=None, refused_version=None)
        was_refused = not trade.valid and same_terms(trade, payload)
        refused_version = (trade.version or 0) if was_refused else None
        return OrderProgress(version_before=trade.version, refused_version=refused_version)

    @override
    def build(self, payload: OrderRequest, draft: Draft[OrderProgress]) -> Content:
        return documents.write_order(payload, draft)

    @override
    def parse(self, reply: xml.Element) -> OrdersReply:
        return documents.read_orders_reply(reply)

    @override
    async def store(self, context: Context, job: OrderJob, reply: OrdersReply) -> Outcome:
        outcome = await _store_verdict(context, job, reply)
        # A refusal says nothing of an earlier try that was lost, which OKTE may yet accept.
        can_land = job.lands_until is not None and job.now < job.lands_until
        return replace(outcome, assumed=True) if outcome.state == "rejected" and can_land else outcome

    @override
    async def ended(self, context: Context, job: OrderJob) -> None:
        await read_back.watch_lost_request(context, job)

    @override
    async def outside_change(self, context: Context, key: str) -> str:
        day, side = keys.day_and_subject(key)
        return str((await records.held(context, day, side)).foreign_changes)


UPLOAD = UploadOrder()


def faults(context: Context, order: OrderRequest, blocks: rules.Blocks) -> Iterator[Fault]:
    """Yields all that keeps an order from being sent: the configuration, OKTE's rules and the participant's limits."""
    if order.resolution == "PT15M" and not context.system.quarter_hours:
        yield Fault(("resolution",), "PT15M needs quarter_hours = true in [systems.isot], as its XML is assumed")
    if not order.withdraw:
        yield from rules.faults(order.day, order.side, order.resolution, blocks)
        yield from LimitCheck(context.participant_name, context.participant.limits).of_blocks(blocks)
    elif blocks:
        yield Fault(("blocks",), "a withdrawal has none")


def _faults_of_readable_bids(context: Context, data: Any) -> list[Fault]:
    """Checks the rest of a body in which something does not parse, so that one answer lists every fault."""
    try:
        heading = validated(OrderRequest, {key: data[key] for key in ("day", "side", "resolution") if key in data})
        blocks = [[_readable_bid(bid) for bid in block["periods"]] for block in data["blocks"]]
        return list(faults(context, heading, blocks))
    except (Invalid, LookupError, TypeError):
        return []


def _readable_bid(data: Any) -> Bid | None:
    try:
        return validated(Bid, data)
    except Invalid:
        return None


def _result(reply: OrdersReply, shown: Trade | None) -> OrderResult:
    """Takes the order's id and version from the order that the reply shows, or else from its RESPONSE."""
    sources = [shown, *reply.response]
    return OrderResult(
        trade_id=next((source.trade_id for source in sources if source and source.trade_id), None),
        version=next((source.version for source in sources if source and source.version), None),
    )


def _as_sent(job: OrderJob, result: OrderResult) -> Trade:
    """Returns what OKTE holds after accepting a job's order, for a reply that does not show it."""
    return Trade.as_sent(day_of(job), side_of(job), asked_for(job)).model_copy(update=dict(result))


async def _store_verdict(context: Context, job: OrderJob, reply: OrdersReply) -> Outcome:
    shown = reply.by_side(day_of(job))[side_of(job)]
    result = _result(reply, shown)
    if asked_for(job).is_withdrawal:
        return await _store_withdrawal(context, job, reply, result)
    if shown and not shown.valid:
        return await _store_invalid(context, job, reply, shown, result)
    if reply.refused:
        return await _store_refusal(context, job, reply, result)
    if shown is None and reply.no_data:
        raise Unreadable("it says 'no data' to an order")
    await _record(context, job, shown or _as_sent(job, result))
    return Outcome("partial" if reply.has_reservations else "succeeded", reply.reasons(), result)


async def _store_withdrawal(context: Context, job: OrderJob, reply: OrdersReply, result: OrderResult) -> Outcome:
    if reply.refused and not reply.no_data:
        return await _store_refusal(context, job, reply, result)
    await _record(context, job, None)  # although the reply shows the removed order as if it were valid
    reasons = [reason("no_order", "OKTE held no order on this side.")] if reply.no_data else reply.reasons()
    return Outcome("partial" if reply.has_reservations else "succeeded", reasons, result)


async def _store_invalid(
    context: Context, job: OrderJob, reply: OrdersReply, shown: Trade, result: OrderResult
) -> Outcome:
    """Stores an order that OKTE keeps as invalid, in place of the one that was in force."""
    if await _record(context, job, shown):
        cause = " ".join(said.text for said in reply.response)
        context.db.emit(context.participant_name, OrderNoneInForce.of(day_of(job), side_of(job), cause))
    return Outcome("rejected", [*reply.reasons(), HELD_AS_INVALID], result)


async def _store_refusal(context: Context, job: OrderJob, reply: OrdersReply, result: OrderResult) -> Outcome:
    """Stores a refusal that does not show whether the order before this one has survived. A download will."""
    if job.lands_until:  # an earlier attempt may have arrived all the same
        return Outcome("in_doubt", reply.reasons(), after=0, counters=Counters(refused=True))
    await queueing.add(context, read_back.DOWNLOAD, DayRequest(day=day_of(job)), lane="urgent")
    return Outcome("rejected", reply.reasons(), result, progress=OrderProgress(effect_unknown=True))


async def _record(context: Context, job: OrderJob, trade: Trade | None) -> bool:
    """Records what OKTE holds after a job's request, unless a later one has left since. Returns whether it did."""
    side_jobs = await order_jobs.on_same_side(context, job)
    if any(other.sent_at and job.sent_at and other.sent_at > job.sent_at for other in side_jobs):
        return False
    # It counts from the sending: a lost request can have landed between that and now.
    await records.hold(context, day_of(job), side_of(job), trade, job.sent_at or job.now)
    await read_back.follow_the_day(context, day_of(job))
    return True

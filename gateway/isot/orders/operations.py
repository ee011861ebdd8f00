"""Placing and withdrawing an order, and what to do when a reply is lost."""

from contextlib import suppress
from dataclasses import replace
from datetime import date, datetime, timedelta
from typing import Any

from gateway.engine import gates, queueing
from gateway.engine.operation import Context, Draft, Plan, Question, Untyped, Write
from gateway.isot import records
from gateway.isot.orders import documents, read_back, rules
from gateway.isot.orders import in_force as book
from gateway.isot.orders.limits import LimitCheck
from gateway.isot.orders.models import Bid, DayRequest, OrderRequest, OrdersReply, Trade
from gateway.market.errors import Fault, Invalid, Unreadable, refuse
from gateway.market.reasons import reason
from gateway.market.types import validated
from gateway.soap import xml
from gateway.store import jobs
from gateway.store.jobs.models import Job, Outcome
from gateway.store.jobs.states import State


class Upload(Write[OrderRequest, OrdersReply]):
    kind, system, service, method = "isot.order", "isot", "Orders", "Upload"
    scope, replaces, model = "orders", True, OrderRequest

    def validate(self, context: Context, data: Any) -> OrderRequest:
        try:
            return validated(OrderRequest, data)
        except Invalid as error:
            raise Invalid([*error.faults, *_faults_of_the_rest(context, data)]) from None

    async def plan(self, context: Context, request: OrderRequest) -> Plan[Any]:
        refuse(_faults(context, request, [block.periods for block in request.blocks]))
        return Plan(book.key(context, request.day, request.side), request.day, "orders")

    async def plan_xml(self, context: Context, element: xml.Element) -> Plan[Any]:
        trades = xml.children(element, "ISOTEDATA/Trade")
        if len(trades) != 1 or (trade := documents.read_trade(trades[0])).side is None:
            raise Unreadable("it needs one Trade with a trade-type; remove each side with a request of its own")
        refuse(_limit_check(context).of_xml(trades[0], trade.resolution))
        return Plan(book.key(context, trade.day, trade.side), trade.day, "orders", notes={"order": trade})

    async def prepare(self, context: Context, request: OrderRequest) -> Untyped:
        """The same order may lie at OKTE already, refused for a guarantee that has since been raised."""
        trade = (await records.held(context, request.day, request.side)).trade
        refused_before = trade is not None and not trade.valid and book.same(trade, request)
        refused_version = (trade.version or 0) if trade and refused_before else None
        return Untyped.model_validate({"refused_version": refused_version, "version_before": trade and trade.version})

    def build(self, request: OrderRequest, draft: Draft) -> dict[str, Any]:
        return documents.write_order(request, draft)

    def parse(self, reply: xml.Element) -> OrdersReply:
        return documents.read_orders_reply(reply)

    async def store(self, context: Context, job: Job, reply: OrdersReply) -> Outcome:
        day, side, asked = _day(job), book.side_of(job), book.asked_for(job)
        withdrawal, reasons = asked.terms() is None, reply.reasons()
        trade = book.by_side(reply, day)[side]
        trade_id = next((each.trade_id for each in (trade, *reply.findings) if each and each.trade_id), None)
        version = next((each.version for each in (trade, *reply.findings) if each and each.version), None)
        result = {"trade_id": trade_id, "version": version}
        invalid = trade is not None and not trade.valid and not withdrawal
        if reply.refused and not invalid and not (withdrawal and reply.no_data):
            if job.lands_until:  # an earlier attempt may have arrived all the same
                return Outcome("in_doubt", reasons, after=0, notes={"refused": True})
            # The reply does not show whether the order before this one has survived.
            await queueing.add(context, read_back.DOWNLOAD, DayRequest(day=day), lane="urgent")
            return Outcome("rejected", reasons, result, notes={"effect_unknown": True})
        if not withdrawal and trade is None:
            if reply.no_data:
                raise Unreadable("it says 'no data' to an order")
            sent = dict(
                asked, blocks=asked.sent_blocks, comment=(job.stored_payload or job.notes["order"]).get("comment")
            )
            trade = Trade(day=day, side=side, trade_id=trade_id, version=version, **sent)
        if not any(
            each.sent_at and job.sent_at and each.sent_at > job.sent_at
            for each in await jobs.on_key(context.db, job.key or "")
        ):
            # The reply to a withdrawal shows the removed order as if it were valid.
            # It counts from the sending: a lost request can have landed between that and now.
            await records.hold(context, day, side, None if withdrawal else trade, job.sent_at or job.now)
            await read_back.follow_the_day(context, day)
            if invalid:
                book.report_none_in_force(context, day, side, " ".join(each["text"] for each in reasons))
        if withdrawal and reply.no_data:
            reasons = [reason("no_order", "OKTE held no order on this side.")]
        reserved = any(finding.verdict == "partial" for finding in reply.findings)
        state: State = "rejected" if invalid else "partial" if reserved else "succeeded"
        return Outcome(state, [*reasons, *([_INVALID] if invalid else [])], result)

    async def looks_first(self, context: Context, job: Job, restored_at: datetime) -> bool:
        return bool(job.notes.get("restored"))

    def question(self, job: Job) -> Question | None:
        return None if job.raw else Question(read_back.DOWNLOAD, DayRequest(day=_day(job)))

    async def answered(self, context: Context, job: Job, answer: OrdersReply, asked_at: datetime) -> Outcome:
        if answer.refused and not answer.no_data:
            return Outcome(job.state, answer.reasons(), after=context.next_poll(job))
        day, side = _day(job), book.side_of(job)
        await read_back.take_in(context, day, answer, asked_at)
        trade = book.by_side(answer, day)[side]
        held = await records.held(context, day, side)
        outdated = held.as_of is not None and held.as_of > asked_at and not book.same(trade, held.trade)
        if outdated and not await jobs.has_successor(context.db, job):  # a later look has shown something else
            return Outcome(job.state, after=0)
        refused_version = job.notes.get("refused_version")
        stale = trade and not trade.valid and refused_version is not None and (trade.version or 0) <= refused_version
        if book.same(trade, book.asked_for(job)) and not stale:
            result = {"trade_id": trade and trade.trade_id, "version": trade and trade.version}
            if trade and not trade.valid:
                return Outcome("rejected", [_INVALID], result)
            return Outcome(
                "succeeded", [reason("reconciled", "The reply was lost, and OKTE holds what was asked.")], result
            )

        # An order that we knew to be from the portal is one that this job was meant to replace.
        foreign_since = held.foreign_since
        foreign = trade is not None and foreign_since is not None and foreign_since > job.created_at
        foreign = foreign or await _changed_in_the_gap(context, job, trade, foreign_since)
        replaced = foreign or await jobs.has_successor(context.db, job)
        end = job.end_if_absent
        if not (replaced or job.too_late or end):
            return Outcome(job.state, after=0, step="send")
        if end and end.state == "failed" and not replaced and job.notes.get("faults") == job.tries:
            # Each request was answered, so hardly any is on its way. The trader needs the time, and the watch goes on.
            return replace(end, assumed=True)
        if job.lands_until and asked_at <= job.lands_until:
            left = (job.lands_until - job.now).total_seconds() + 0.1
            return Outcome("in_doubt", after=max(min(context.next_poll(job), left), 0))
        if replaced:
            by = "an order that did not come from this gateway" if foreign else "a later job"
            by = "a change that the restored database does not know" if foreign and job.notes.get("restored") else by
            return Outcome("superseded", [reason("superseded", f"It is not in force, and was replaced by {by}.")])
        if await book.report_if_hidden(context, job, trade):
            why = "OKTE holds an older request that was lost too. If this one arrived, that one has replaced it."
            return Outcome("superseded", [reason("overtaken", why), *job.reasons])
        return end or Outcome(
            "missed", [reason("gate_closed", "The gate has closed, and OKTE does not hold it."), *job.reasons]
        )

    async def ended(self, context: Context, job: Job) -> None:
        if not job.lands_until:
            return
        first_look = job.now
        if job.now < job.lands_until:
            wait = context.system.poll_interval if job.assumed else context.next_poll(job)
            first_look += min(timedelta(seconds=wait), job.lands_until - job.now)
        elif not job.assumed and not book.may_change(job, await records.held(context, _day(job), book.side_of(job))):
            if job.too_late:
                return
            first_look = await gates.closing(context, _day(job), "orders") + read_back.AFTER_THE_GATE
        await read_back.watch(context, _day(job), first_look, job.lands_until, f"watch {job.last_attempt}")

    async def outside_change(self, context: Context, key: str) -> str:
        day, _, side = key.rpartition("/")[2].partition("#")
        return str((await records.held(context, date.fromisoformat(day), side)).foreign_changes)


_INVALID = reason("invalid", "OKTE holds it as an invalid order, so none is in force on this side.")


async def _changed_in_the_gap(context: Context, job: Job, trade: Trade | None, foreign_since: datetime | None) -> bool:
    """What came after the backup is newer than its jobs: also a withdrawal, or the order before them sent anew."""
    if not job.notes.get("restored"):
        return False
    if foreign_since and foreign_since > job.created_at:
        return True
    before = job.notes.get("version_before")
    restored = [each for each in await jobs.on_key(context.db, job.key or "") if each.notes.get("restored")]
    ours = any(book.same(trade, book.asked_for(each)) for each in restored)
    return bool(trade and trade.version and before and trade.version > before and not ours)


def _day(job: Job) -> date:
    assert job.day is not None
    return job.day


def _limit_check(context: Context) -> LimitCheck:
    return LimitCheck(context.participant_name, context.participant.limits)


def _faults(context: Context, order: OrderRequest, blocks: rules.Blocks) -> list[Fault]:
    found = []
    if order.resolution == "PT15M" and not context.system.quarter_hours:
        found.append(
            Fault(("resolution",), "PT15M needs quarter_hours = true in [systems.isot], as its XML is assumed")
        )
    if order.withdraw:
        return found + ([Fault(("blocks",), "a withdrawal has none")] if blocks else [])
    found += rules.faults(order.day, order.side, order.resolution, blocks)
    return [*found, *_limit_check(context).of_blocks(blocks)]


def _faults_of_the_rest(context: Context, data: Any) -> list[Fault]:
    """With a bid that does not parse, the others are still checked, so that one answer lists every fault."""

    def bid(given: Any) -> Bid | None:
        with suppress(Invalid):
            return validated(Bid, given)
        return None

    try:
        frame = validated(OrderRequest, {key: data[key] for key in ("day", "side", "resolution") if key in data})
        return _faults(context, frame, [[bid(each) for each in block["periods"]] for block in data["blocks"]])
    except (Invalid, LookupError, TypeError):
        return []


UPLOAD = Upload()

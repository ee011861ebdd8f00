"""Says why the gateway has no results for a day."""

from datetime import date

from gateway.engine import gates
from gateway.engine.operation import Context
from gateway.isot import keys
from gateway.isot.orders import records as order_records
from gateway.market import days
from gateway.store import jobs


async def why_no_results(context: Context, day: date) -> str:
    """Returns the cause, in whole sentences."""
    closes_at = await gates.closing(context, day, "orders")
    if await context.db.now() < closes_at:
        return f"The auction is held after the gate, which closes at {days.local_text(closes_at)}."
    if not await order_records.in_force(context, day):
        return "The gateway knows of no order of ours for that day, and fetches results only for a day with an order."
    polls = await jobs.on_key(context.db, keys.key(context, day, "results"))
    failure = next((reason.text for poll in polls[-1:] for reason in poll.reasons if reason.code != "no_data"), None)
    if polls and not polls[-1].ended:
        return f"The gateway keeps asking for them. {failure or 'OKTE has not published them yet.'}"
    return f"The gateway no longer asks for them. {failure or 'OKTE had none.'}"

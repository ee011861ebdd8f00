"""Says which orders need a second token's approval, and what the approver is to know."""

from datetime import date
from decimal import Decimal

from gateway.config.models import Approval
from gateway.engine.operation import Context
from gateway.isot.orders import comparison, records
from gateway.isot.orders.comparison import Comparison, Totals
from gateway.isot.orders.models import Order, Side
from gateway.market import decimals
from gateway.market.reasons import Reason, reason


def thresholds_passed(approval: Approval | None, order: Order) -> list[str]:
    """Names each threshold that an order is above, with its unit."""
    if approval is None:
        return []
    size = comparison.totals(order)
    pairs = (size.energy_mwh, approval.above_mwh, "MWh"), (size.value_eur, approval.above_eur, "EUR")
    return [f"{_number(most)} {unit}" for amount, most, unit in pairs if most is not None and amount > most]


async def needed(context: Context, day: date, side: Side, order: Order) -> Reason | None:
    """Returns why an order must be approved, with its totals and its difference from what is in force."""
    if not (passed := thresholds_passed(context.participant.approval, order)):
        return None
    compared = comparison.compare(day, order, (await records.held(context, day, side)).in_force)
    text = f"It would {side} {size_text(compared.asked)}, which is above {' and '.join(passed)}. "
    return reason("approval_needed", text + difference_text(compared))


def size_text(size: Totals) -> str:
    """Words an order's totals."""
    return f"{_number(size.energy_mwh)} MWh, worth {size.value_eur:,.2f} EUR at its limit prices"


def difference_text(compared: Comparison) -> str:
    """Words how an order differs from the one in force, in two or three sentences."""
    if (before := compared.in_force) is None:
        return "No order is known to be in force on that side."
    more_mwh, more_eur = compared.asked.energy_mwh - before.energy_mwh, compared.asked.value_eur - before.value_eur
    sentences = [
        f"The order in force is {size_text(before)}, so the difference is "
        f"{more_mwh.normalize():+,f} MWh and {more_eur:+,.2f} EUR."
    ]
    if not compared.changes:
        sentences.append("No bid differs.")
    elif (most := max(compared.changes, key=lambda change: abs(change.added_mw))).added_mw:
        old, new = (_number(comparison.power(steps)) for steps in (most.before, most.after))
        sentences.append(
            f"Periods that differ: {len(compared.changes)}, period {most.period} most ({old} to {new} MW)."
        )
    else:
        sentences.append(f"Periods that differ: {len(compared.changes)}, none in its total quantity.")
    if compared.time_divisible_changes:
        sentences.append("Its divisibility in time changes.")
    return " ".join(sentences)


def _number(value: Decimal) -> str:
    return f"{Decimal(decimals.plain(value)):,f}"

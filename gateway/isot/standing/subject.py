"""Tells the engine how a standing order is checked, approved and sent."""

from collections.abc import Iterable
from datetime import date

from typing_extensions import override

from gateway.engine.operation import Context, Vacancy
from gateway.engine.standing.subject import Subject
from gateway.isot import keys
from gateway.isot.orders import approval, comparison, operations, vacancy
from gateway.isot.orders.models import OrderRequest
from gateway.isot.standing.models import StandingOrder
from gateway.market.errors import Fault
from gateway.market.reasons import Reason, reason


class StandingOrders(Subject[StandingOrder]):
    """Standing orders. Their slots are the two sides."""

    noun, operation, gate, terms = "order", operations.UPLOAD, "orders", StandingOrder

    @override
    def faults(self, context: Context, terms: StandingOrder) -> Iterable[Fault]:
        heading = OrderRequest(day=terms.plain_day, side=terms.side, resolution=terms.resolution)
        return operations.faults(context, heading, [block.periods for block in terms.blocks])

    @override
    def summary(self, terms: StandingOrder) -> str:
        return f"{terms.side} {approval.size_text(comparison.totals(terms))}"

    @override
    def approval_needed(self, context: Context, terms: StandingOrder, in_force: StandingOrder | None) -> Reason | None:
        """Judges it by its largest day, so that it never has to be approved on a day's last minutes."""
        thresholds, when = context.participant.approval, ""
        passed = approval.thresholds_passed(thresholds, terms)
        if not passed and (day := terms.long_day) and (longer := terms.on_day(day)):
            passed, when = approval.thresholds_passed(thresholds, longer), f" on {day}, a day of 25 hours"
        if not passed:
            return None
        compared = terms.compared_with(in_force)
        size = f"It would {terms.side} {approval.size_text(compared.asked)}, which is above {' and '.join(passed)}"
        return reason("approval_needed", f"{size}{when}. {approval.difference_text(compared)}")

    @override
    def request(self, terms: StandingOrder, day: date) -> OrderRequest | None:
        return terms.on_day(day)

    @override
    def key(self, context: Context, day: date, slot: str) -> str:
        return keys.key(context, day, slot)

    @override
    async def known_vacancy(self, context: Context, day: date, slot: str) -> Vacancy:
        return await vacancy.known(context, day, "buy" if slot == "buy" else "sell")


STANDING = StandingOrders()

"""A standing order, and the order that it comes to on a day."""

from datetime import date

from typing_extensions import override

from gateway.engine.standing.models import StandingState, Terms, by_wall_clock
from gateway.isot.orders import comparison
from gateway.isot.orders.models import EXAMPLE_ORDER, Block, OrderBody, OrderRequest, Side
from gateway.market import days, examples


@examples.example({"side": "buy", "from": examples.DAY, "on": "days_off"} | EXAMPLE_ORDER)
class StandingOrder(OrderBody, Terms):
    """An order that is sent on each of its days on which nobody has bid. Its periods are those of a 24-hour day."""

    side: Side

    @property
    @override
    def slot(self) -> str:
        return self.side

    def compared_with(self, in_force: "StandingOrder | None") -> comparison.Comparison:
        """Compares it with the version in force, on a day of 24 hours. One for the other side counts as none."""
        return comparison.compare(self.plain_day, self, in_force if in_force and in_force.side == self.side else None)

    def on_day(self, day: date) -> OrderRequest | None:
        """Returns its order for a day, by the wall clock. None if all its bids lie in an hour that the day lacks."""
        sources = list(enumerate(by_wall_clock(day, days.MINUTES[self.resolution]), 1))
        blocks = []
        for block in self.sent_blocks:
            bids = {bid.period: bid for bid in block.periods}
            moved = [bids[source].model_copy(update={"period": period}) for period, source in sources if source in bids]
            if moved:
                blocks.append(Block(periods=moved))
        if not blocks:
            return None
        return OrderRequest(
            day=day,
            side=self.side,
            resolution=self.resolution,
            time_divisible=self.time_divisible,
            blocks=blocks,
            comment=self.comment,
        )


class StandingOrderView(StandingOrder, StandingState):
    """A standing order, with who set it and when it is next due."""

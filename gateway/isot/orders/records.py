"""Stores what OKTE was last seen to hold on each side of a day."""

from dataclasses import dataclass
from datetime import date, datetime

from gateway.engine.operation import Context
from gateway.isot.orders.models import SIDES, Side, Trade


@dataclass(frozen=True, kw_only=True)
class HeldSide:
    """What OKTE was last seen to hold on one side of a day."""

    trade: Trade | None = None  # valid or not
    as_of: datetime | None = None  # None if the side was never seen
    foreign_since: datetime | None = None  # set while the side's last change did not come from this gateway
    foreign_changes: int = 0  # how many such changes were seen

    @property
    def in_force(self) -> Trade | None:
        """The order that takes part in the auction."""
        return self.trade if self.trade and self.trade.valid else None

    def seen_after(self, instant: datetime) -> bool:
        """Returns whether this shows a later time than that."""
        return self.as_of is not None and self.as_of > instant


async def held(context: Context, day: date, side: str) -> HeldSide:
    """Returns what OKTE was last seen to hold."""
    row = await context.db.row(
        """SELECT trade, as_of, foreign_since, foreign_changes FROM isot_orders
           WHERE participant = $1 AND day = $2 AND side = $3""",
        *(context.participant_name, day, side),
    )
    if row is None:
        return HeldSide()
    return HeldSide(
        trade=Trade.model_validate(row["trade"]) if row["trade"] else None,
        as_of=row["as_of"],
        foreign_since=row["foreign_since"],
        foreign_changes=row["foreign_changes"],
    )


async def in_force(context: Context, day: date) -> dict[Side, Trade]:
    """Returns a day's orders in force. A side without one is left out."""
    orders = {side: (await held(context, day, side)).in_force for side in SIDES}
    return {side: order for side, order in orders.items() if order}


async def hold(
    context: Context, day: date, side: Side, trade: Trade | None, as_of: datetime, foreign_since: datetime | None = None
) -> None:
    """Records what OKTE holds. A new `foreign_since` counts as one more foreign change."""
    await context.db.run(
        """INSERT INTO isot_orders AS o (participant, day, side, trade, as_of, foreign_since, foreign_changes)
           VALUES ($1, $2, $3, $4, $5, $6, ($6::timestamptz IS NOT NULL)::int)
           ON CONFLICT (participant, day, side) DO UPDATE SET trade = $4, as_of = $5, foreign_since = $6,
               foreign_changes = o.foreign_changes + ($6 IS NOT NULL AND $6 IS DISTINCT FROM o.foreign_since)::int""",
        *(context.participant_name, day, side, trade, as_of, foreign_since),
    )


async def days_after(context: Context, day: date) -> list[date]:
    """Returns the later days of which a side has been seen."""
    query = "SELECT DISTINCT day FROM isot_orders WHERE participant = $1 AND day > $2"
    return [row["day"] for row in await context.db.rows(query, context.participant_name, day)]

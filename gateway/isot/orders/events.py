"""The events about orders."""

from datetime import date
from typing import Self

from pydantic import Field

from gateway.isot.orders.models import OrderView, Side, Trade
from gateway.store.event_data import CriticalData, WarningData


class OrderForeign(WarningData):
    """What OKTE holds was changed past the gateway, as in OKTE's portal."""

    event_type = "order.foreign"
    day: date
    side: Side
    order: OrderView | None = Field(description="What OKTE holds now")

    @classmethod
    def of(cls, day: date, side: Side, trade: Trade | None) -> Self:
        """Returns the event for a side on which OKTE now holds this, or nothing."""
        if trade:
            change = f"holds a {side} order for {day} that"
        else:
            change = f"no longer holds the {side} order for {day}, a change that"
        message = f"OKTE {change} did not come from this gateway. It is left as it is; check that it is meant."
        return cls(day=day, side=side, order=trade.view() if trade else None, message=message)


class OrderNoneInForce(CriticalData):
    """OKTE has found an order invalid, which also destroyed the one before it."""

    event_type = "order.none_in_force"
    day: date
    side: Side

    @classmethod
    def of(cls, day: date, side: Side, cause: str) -> Self:
        """Returns the event, with the cause in its message."""
        message = f"No {side} order is in force for {day}. {cause} Send a valid one before the gate."
        return cls(day=day, side=side, message=message)


class OrderOvertaken(WarningData):
    """A lost request has landed after its successor. It is critical if the successor cannot be sent again."""

    event_type = "order.overtaken"
    day: date
    side: Side
    order: OrderView | None = Field(description="What OKTE holds now")


class OrderUnverified(CriticalData):
    """A lost request may have changed a day's orders, and they could not be read back by the gate."""

    event_type = "order.unverified"
    day: date

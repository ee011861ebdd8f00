"""Holds an order to the participant's `limits`, which catch a typo before it trades or destroys an order."""

from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal

from gateway.config.models import Limits
from gateway.isot import documents
from gateway.isot.orders.rules import Blocks
from gateway.market.days import Resolution
from gateway.market.errors import Fault
from gateway.soap import xml


class LimitCheck:
    """Checks one order. It adds up each period's quantities as it goes, since all of them can trade together."""

    def __init__(self, participant: str, limits: Limits) -> None:
        self._participant, self._limits = participant, limits
        self._totals: dict[int, Decimal] = defaultdict(Decimal)

    def of_blocks(self, blocks: Blocks) -> Iterator[Fault]:
        """Yields the breaches among the bids that will be sent."""
        for index, block in enumerate(blocks):
            for position, bid in enumerate(block):
                if bid is None or not bid.quantity:
                    continue
                breaches = {"quantity": self._quantity(bid.period, bid.quantity), "price": self._price(bid.price)}
                place = ("blocks", index, "periods", position)
                yield from (Fault((*place, field), text) for field, text in breaches.items() if text)

    def of_xml(self, trade: xml.Element, resolution: Resolution) -> Iterator[Fault]:
        """Checks every value, also one without a partner or a quantity, because XML leaves as it is."""
        profiles = documents.read_profiles(trade)
        for role, values in profiles.items():
            for period, data in values.items():
                if role.startswith("BC"):
                    text = self._quantity(period, documents.read_power(data, resolution))
                else:
                    price, quantity = documents.read_value(data), profiles.get(f"BC{role[2:]}", {}).get(period)
                    is_blank = not price and (quantity is None or not documents.read_value(quantity))
                    text = None if is_blank else self._price(price)  # a withdrawal is all zeros
                if text:
                    yield Fault((), f"{role[:20]}, period {period}: {text}")

    def _quantity(self, period: int, quantity: Decimal) -> str | None:
        """Adds a quantity to its period, and returns the fault if it is the one that passes the limit."""
        before = self._totals[period]
        total = before + max(quantity, Decimal(0))
        self._totals[period] = total
        if not before <= self._limits.max_quantity < total:
            return None
        amount = f"{quantity} brings the blocks of period {period} to {total} MW, which" if before else f"{total} MW"
        return self._breach(f"{amount} is above", "max_quantity")

    def _price(self, price: Decimal) -> str | None:
        if price < self._limits.min_price:
            return self._breach(f"{price} is below", "min_price")
        if price > self._limits.max_price:
            return self._breach(f"{price} is above", "max_price")
        return None

    def _breach(self, finding: str, limit: str) -> str:
        key = f"participants.{self._participant}.limits.{limit}"
        return f"{finding} the {limit} of {getattr(self._limits, limit)}. If it is meant, set {key} and reload"

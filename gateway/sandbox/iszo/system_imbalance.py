"""The whole system's imbalance and its prices, which settlements and the public route share."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from gateway.sandbox.market import Market, rounded
from gateway.sandbox.runs import Run


@dataclass(frozen=True)
class SystemPeriod:
    """One quarter-hour of the system. Energy is in MWh, and prices are in EUR/MWh."""

    surplus: Decimal  # of all parties that had one
    shortage: Decimal
    price: Decimal
    share: Decimal  # the period's weight in the cost of balancing energy
    share_price: Decimal  # the day's price for a weight of 1

    @property
    def imbalance(self) -> Decimal:
        """The system's surplus, which is negative for a shortage."""
        return self.surplus - self.shortage

    @property
    def non_interval_price(self) -> Decimal:
        """What a party is paid for each MWh that has no interval meter: its share of balancing costs."""
        return rounded(self.share * self.share_price, 4)


def periods(market: Market, day: date, run: Run) -> list[SystemPeriod]:
    """Makes up a day as one run sees it. A short system is dearer than the auction, and a long one cheaper."""
    actual = market.seeded("system", day)
    revision = market.seeded("system", day, run.name, run.repeats)
    share_price = Decimal(f"{-actual.uniform(20, 60):.4f}")
    result = []
    for auction_price in market.prices(day, 15):
        surplus, shortage = (Decimal(f"{actual.uniform(8, 45) + revision.uniform(-1, 1):.3f}") for _ in range(2))
        price = rounded(auction_price + (shortage - surplus) * Decimal("1.2345"), 4)
        result.append(SystemPeriod(surplus, shortage, price, rounded(abs(surplus - shortage) / 100, 4), share_price))
    return result

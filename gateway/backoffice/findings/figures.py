"""Rounding and wording that the rules share."""

from decimal import Decimal

from gateway.market import decimals

ZERO = Decimal(0)
HALF_CENT = Decimal("0.005")  # where a specification states no precision for money, it is taken to be the cent


def cents(amount: Decimal) -> Decimal:
    """Rounds money to the cent."""
    return decimals.rounded(amount, 2)


def trimmed(value: Decimal) -> Decimal:
    """Drops a number's trailing zeros."""
    return Decimal(decimals.plain(value + 0))


def number(value: Decimal) -> str:
    """Writes a number for people, with all its digits."""
    return f"{trimmed(value):,f}"


def euros(amount: Decimal) -> str:
    """Writes money for people, to the cent."""
    return f"{cents(amount):,f} EUR"

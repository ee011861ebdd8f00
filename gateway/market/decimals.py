"""Quantities and money: exact from the parser on."""

import re
from decimal import Decimal

from gateway.market.errors import Unreadable

# Bounded, so that sums and products stay exact within Decimal's 28 digits.
_NUMBER = re.compile(r"[+-]?([0-9]{1,15}(\.[0-9]{0,20})?|\.[0-9]{1,20})([eE][+-]?[0-9]{1,2})?")
_TOO_LARGE = Decimal(10) ** 15


def parse(text: str) -> Decimal:
    """Unlike `Decimal(text)`, this refuses NaN, underscores and absurd exponents."""
    if not _NUMBER.fullmatch(text.strip()) or abs(value := Decimal(text)) >= _TOO_LARGE:
        raise Unreadable(f"{text[:40]!r} is not a decimal number such as 12.5")
    return value


def places(value: Decimal) -> int:
    """Decimal places that matter: 1.50 has one."""
    return len(plain(value).partition(".")[2])


def plain(value: Decimal) -> str:
    """Without exponent or trailing zeros."""
    text = f"{value:f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def fixed(value: Decimal, decimals: int) -> Decimal:
    """Padded to so many places. Never rounds: a value with more places is left as it is."""
    return value if places(value) > decimals else value.quantize(Decimal(1).scaleb(-decimals)) + 0

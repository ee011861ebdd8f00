"""Quantities and money: exact from the parser on."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import MAX_PREC, ROUND_HALF_UP, Context, Decimal, localcontext
from typing import Self

from gateway.market.errors import Unreadable

# Bounded, so that sums and products stay exact within Decimal's 28 digits.
_NUMBER = re.compile(r"[+-]?([0-9]{1,15}(\.[0-9]{0,20})?|\.[0-9]{1,20})([eE][+-]?[0-9]{1,2})?")
_PLAIN_COLUMN = re.compile(r"(?:-?[0-9]{1,15}(?:\.[0-9]{1,20})?\0)*+")
_TOO_LARGE = Decimal(10) ** 15
_EXACT = Context(prec=MAX_PREC)


def parse(text: str) -> Decimal:
    """Reads a decimal number. Unlike `Decimal(text)`, it refuses NaN, underscores and absurd exponents."""
    if not _NUMBER.fullmatch(text.strip()) or abs(value := Decimal(text)) >= _TOO_LARGE:
        raise Unreadable(f"{text[:40]!r} is not a decimal number such as 12.5")
    return value


def parse_all(texts: Sequence[str]) -> list[Decimal]:
    """Reads many numbers from XML. Plain ones are checked at once, joined by a zero byte, which XML cannot hold."""
    return list(map(Decimal if _PLAIN_COLUMN.fullmatch("\0".join(texts) + "\0") else parse, texts))


@dataclass(frozen=True)
class Scaled:
    """A column of numbers with gaps. It holds whole numbers, which pickle far quicker than Decimals."""

    scale: int  # the fewest decimal places that hold them all, so that the same numbers compare equal
    wholes: list[int | None]

    @classmethod
    def of(cls, values: Sequence[Decimal | None]) -> Self:
        """Takes the values without loss."""
        with localcontext(_EXACT):
            scale = max(-int(sum(filter(None, values), Decimal(0)).as_tuple().exponent), 0)
            factor = Decimal(10**scale)
            wholes = [None if value is None else int(value * factor) for value in values]
        common = math.gcd(*filter(None, wholes))
        spare = next(zeros for zeros in range(scale, -1, -1) if not common % 10**zeros)
        return cls(scale - spare, [whole and whole // 10**spare for whole in wholes] if spare else wholes)

    def __iter__(self) -> Iterator[Decimal | None]:
        return (None if whole is None else _EXACT.scaleb(whole, -self.scale) for whole in self.wholes)

    def __len__(self) -> int:
        return len(self.wholes)

    @property
    def present(self) -> int:
        """How many are not gaps."""
        return len(self.wholes) - self.wholes.count(None)

    @property
    def total(self) -> Decimal:
        """Their exact sum."""
        return _EXACT.scaleb(sum(filter(None, self.wholes)), -self.scale)


def places(value: Decimal) -> int:
    """Counts the decimal places that matter: 1.50 has one."""
    return len(plain(value).partition(".")[2])


def plain(value: Decimal) -> str:
    """Writes a number without exponent or trailing zeros."""
    text = f"{value:f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def fixed(value: Decimal, decimals: int) -> Decimal:
    """Pads a number to so many places. It never rounds: a value with more places is left as it is."""
    return value if places(value) > decimals else value.quantize(Decimal(1).scaleb(-decimals)) + 0


def rounded(value: Decimal, decimals: int) -> Decimal:
    """Rounds to exactly so many places, a half away from zero, whatever the number's size."""
    with localcontext(_EXACT):
        return value.quantize(Decimal(1).scaleb(-decimals), ROUND_HALF_UP) + 0

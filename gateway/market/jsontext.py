"""JSON in which numbers stay exact and instants are RFC 3339."""

import json
from contextlib import suppress
from datetime import date, datetime
from decimal import Decimal
from functools import cache
from typing import Any
from uuid import UUID

from pydantic import BaseModel

from gateway.market import days

MOST_VALUES = 500_000
DEEPEST = 32
LONGEST_NUMBER = 100  # digits, with the exponent written out
TOO_DEEP = f"it is nested more than {DEEPEST} levels deep"


def dumps(value: Any, *, indent: int | None = None, sort_keys: bool = False) -> str:
    """Writes JSON, with decimals as strings."""
    return _encoder(indent, sort_keys).encode(value)


@cache
def _encoder(indent: int | None, sort_keys: bool) -> json.JSONEncoder:
    return json.JSONEncoder(default=_plain, ensure_ascii=False, indent=indent, sort_keys=sort_keys)


def loads(text: str | bytes, most_values: int = MOST_VALUES) -> Any:
    """Reads JSON, with fractions as decimals.

    Raises ValueError, also for a repeated key, of which a parser would silently keep the last.
    """
    data = text.encode(errors="replace") if isinstance(text, str) else text
    if data.count(b",") + data.count(b"[") + data.count(b"{") > most_values:  # before they fill the memory
        raise ValueError(f"it has more than {most_values} values")
    try:
        value = json.loads(
            text, parse_float=number, parse_int=_whole, parse_constant=_no_constant, object_pairs_hook=_object
        )
    except RecursionError:
        raise ValueError(TOO_DEEP) from None
    check_depth(value)
    return value


def check_depth(value: Any) -> None:
    """Raises ValueError if a value is nested more than `DEEPEST` levels deep."""
    level = [value]
    for _ in range(DEEPEST + 1):
        if not (nested := [item for item in level if isinstance(item, (dict, list))]):
            return
        level = [child for parent in nested for child in (parent.values() if isinstance(parent, dict) else parent)]
    raise ValueError(TOO_DEEP)


def number(text: str) -> Decimal:
    """Reads a JSON number exactly, and refuses one such as 1e9999999999, which would fill the memory if written out."""
    with suppress(ArithmeticError):
        if len(text) <= LONGEST_NUMBER and abs((value := Decimal(text)).adjusted()) < LONGEST_NUMBER:
            return value
    raise ValueError(f"the number {text[:40]} has more than {LONGEST_NUMBER} digits")


def _whole(text: str) -> int:
    return int(number(text))


def _plain(value: Any) -> Any:
    match value:
        case Decimal():
            return f"{value:f}"
        case datetime():
            return days.rfc3339(value)
        case date() | UUID():
            return str(value)
        case BaseModel():
            return value.model_dump(mode="json")
    raise TypeError(f"{type(value).__name__} has no JSON form")


def _no_constant(name: str) -> None:
    raise ValueError(f"{name} is not a number")


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members: dict[str, Any] = {}
    for key, value in pairs:
        if key in members:
            raise ValueError(f"the key {key[:40]!r} is given twice")
        members[key] = value
    return members

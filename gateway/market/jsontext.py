"""JSON in which numbers stay exact and instants are RFC 3339."""

import json
from datetime import date, datetime
from decimal import Decimal
from typing import Any
from uuid import UUID

from pydantic import BaseModel

from gateway.market import days


def dumps(value: Any, *, indent: int | None = None, sort_keys: bool = False) -> str:
    return json.dumps(value, default=_plain, ensure_ascii=False, indent=indent, sort_keys=sort_keys)


def loads(text: str | bytes) -> Any:
    """Raises ValueError, also for a repeated key, of which a parser would silently keep the last."""
    try:
        return json.loads(text, parse_float=Decimal, parse_constant=_no_constant, object_pairs_hook=_object)
    except RecursionError:
        raise ValueError("it is nested too deeply") from None
    except ArithmeticError:
        raise ValueError("a number is out of range") from None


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
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise ValueError(f"the key {key[:40]!r} is given twice")
        found[key] = value
    return found

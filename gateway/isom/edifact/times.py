"""Reads and writes DATUM: local time (format 203), local time with its zone (303), a day (102), or an ISO stamp."""

import re
from datetime import UTC, date, datetime, timedelta, timezone
from functools import lru_cache

from gateway.market import days
from gateway.market.errors import Unreadable

_STAMP = re.compile(r"(\d{4})(\d\d)(\d\d)(?:(\d\d)(\d\d))? ?(CEST|CET|UTC|GMT|Z|[+-]\d\d(?::?00)?)?", re.ASCII)
_OFFSETS = {"CEST": 2, "CET": 1, "UTC": 0, "GMT": 0, "Z": 0}


def local_stamp(instant: datetime) -> str:
    """Writes an instant as local time without a zone, which is format 203."""
    return instant.astimezone(days.ZONE).strftime("%Y%m%d%H%M")


@lru_cache(maxsize=16384)
def instants(stamp: str) -> tuple[datetime, ...]:
    """Returns what a stamp can mean, earliest first: two instants in the hour that October repeats or March skips."""
    try:
        written = _written(stamp.strip())
        if written.tzinfo:
            return (written.astimezone(UTC),)
        return tuple(sorted({written.replace(tzinfo=days.ZONE, fold=fold).astimezone(UTC) for fold in (0, 1)}))
    except (ValueError, OverflowError):
        raise Unreadable(f"{stamp[:40]!r} is not a date and time") from None


def _written(stamp: str) -> datetime:
    if not (match := _STAMP.fullmatch(stamp)):
        return datetime.fromisoformat(stamp)
    year, month, day, hour, minute = (int(part or 0) for part in match.groups()[:5])
    return datetime(year, month, day, hour, minute, tzinfo=_zone(match[6]) if match[6] else None)


def _zone(text: str) -> timezone:
    hours = _OFFSETS[text] if text in _OFFSETS else int(text[:3])
    return timezone(timedelta(hours=hours))


def day(stamp: str) -> date:
    """Returns a stamp's local day, or `date.max` where it means that there is no end."""
    if stamp.startswith("9999"):  # no end
        return date.max
    return days.day_of(instants(stamp)[0])

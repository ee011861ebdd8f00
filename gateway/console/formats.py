"""Writes numbers and times for people. No number is rounded or cut."""

from datetime import date, datetime
from decimal import Decimal

from gateway.market import days, decimals
from gateway.market.types import parse_instant

NOTHING = "\N{EN DASH}"
_GROUPED_FROM = 10_000


def number(value: Decimal | int | str | None, places: int = 0, *, signed: bool = False) -> str:
    """Writes a number with at least `places` decimals. Thousands are set off by a space, as a comma could mislead."""
    if value is None:
        return NOTHING
    exact = Decimal(decimals.plain(Decimal(value)))
    sign, grouping = "+" if signed and exact else "", "," if abs(exact) >= _GROUPED_FROM else ""
    return f"{exact:{sign}{grouping}.{max(places, decimals.places(exact))}f}".replace(",", "\N{NARROW NO-BREAK SPACE}")


def _local(instant: datetime | str) -> datetime:
    return (parse_instant(instant) if isinstance(instant, str) else instant).astimezone(days.ZONE)


def moment(instant: datetime | str) -> str:
    """Writes an instant in full."""
    return days.local_text(_local(instant))


def clock(instant: datetime | str) -> str:
    """Writes an instant to the minute, such as a gate."""
    local = _local(instant)
    return f"{local:%a} {local.day} {local:%b %H:%M %Z}"


def day(value: date) -> str:
    """Writes a day with its weekday."""
    return f"{value:%a} {value}"


def month(first_day: date) -> str:
    """Writes a month by its name."""
    return f"{first_day:%B %Y}"


def span(period: days.Period) -> str:
    """Writes a period's local start and end, with the zone on a day when the clocks change."""
    text = days.span_text(period).replace("-", "\N{EN DASH}")
    return text.rpartition(" ")[0] if len(days.periods(days.day_of(period.start), 60)) == 24 else text


def left(seconds: float) -> str:
    """Writes the time to a gate, as console.js does."""
    hours, rest = divmod(int(seconds), 3600)
    if seconds <= 0:
        return "closed"
    return f"{hours} h {rest // 60:02} min left" if hours else f"{rest // 60} min {rest % 60:02} s left"

"""Templates, and how they write times and numbers."""

from datetime import datetime
from decimal import Decimal
from functools import partial
from typing import Any
from urllib.parse import urlencode

import jinja2

from gateway.isot.orders import operations as orders
from gateway.isot.orders import order_jobs
from gateway.market import days, decimals, jsontext
from gateway.market.types import parse_instant
from gateway.store.jobs.models import Job
from gateway.web import forwarding


def _local(instant: datetime | str) -> datetime:
    return (parse_instant(instant) if isinstance(instant, str) else instant).astimezone(days.ZONE)


def span(period: days.Period) -> str:
    """Writes a period's local start and end."""
    return days.span_text(period).replace("-", "\N{EN DASH}")


def left(seconds: float) -> str:
    """Writes the time to a gate, as countdown.js does."""
    hours, rest = divmod(int(seconds), 3600)
    if seconds <= 0:
        return "closed"
    return f"{hours} h {rest // 60:02} min left" if hours else f"{rest // 60} min {rest % 60:02} s left"


def number(value: Decimal | str | None, places: int | None = None) -> str:
    """Writes a number, padded to `places` and never rounded."""
    if value is None:
        return "\N{EN DASH}"
    plain = Decimal(decimals.plain(Decimal(value)))
    return f"{plain:.{max(places or 0, decimals.places(plain))}f}"


def detail(value: Any) -> str:
    """Writes a detail of a reason, which may name instants and lists of periods."""
    if isinstance(value, list):
        return ", ".join(map(detail, value))
    try:
        return days.local_text(parse_instant(value))
    except ValueError:
        return str(value)


def job_name(job: Job) -> str:
    """Names a job by its kind, and an order by its side too, which is the first thing that a trader asks."""
    if job.kind != orders.UPLOAD.kind or not job.key:
        return job.kind
    return (
        f"{job.kind} ({order_jobs.side_of(job)}{', withdrawal' if (job.stored_payload or {}).get('withdraw') else ''})"
    )


def link(page: str, **query: Any) -> str:
    """Returns the path of a page, with the parameters that are not None."""
    given = urlencode({name: value for name, value in query.items() if value is not None})
    return forwarding.public(f"/console/{page}" if page else "/") + (f"?{given}" if given else "")


_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("gateway.console"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    auto_reload=False,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.globals.update(link=link, one_day=days.ONE_DAY)
_TEMPLATES.filters.update(
    moment=lambda instant: days.local_text(_local(instant)),
    clock=lambda instant: _local(instant).strftime("%a %H:%M %Z"),
    day=lambda day: f"{day:%a} {day}",
    words=lambda name: str(name).replace("_", " "),
    json=partial(jsontext.dumps, indent=2),
    detail=detail,
    job_name=job_name,
    span=span,
    left=left,
    number=number,
)


def render(template: str, values: dict[str, Any]) -> bytes:
    """Fills a template. Runs in a thread."""
    return _TEMPLATES.get_template(f"{template}.html").render(values).encode(errors="replace")

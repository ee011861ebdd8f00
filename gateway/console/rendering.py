"""Fills the templates, and gives them their filters."""

import re
from datetime import date
from functools import partial
from typing import Any

import jinja2
from jinja2.runtime import Context
from markupsafe import Markup

from gateway.backoffice import job_names, reason_words
from gateway.console import formats, links, words
from gateway.market import days, eic, jsontext
from gateway.web import forwarding

_UNBROKEN = re.compile(rf"(?<![\w-])(\d{{4}}-\d\d-\d\d|{eic.SHAPE}|-\d[\d.,]{{0,20}})(?![\w-])")


def _with_counterparties(word: Any) -> Any:
    """Makes a filter of a function whose second argument is the configuration's counterparties."""

    @jinja2.pass_context
    def bound(context: Context, value: object) -> object:
        return word(value, context["counterparties"])

    return bound


def _unbroken(text: str) -> Markup:
    """Keeps each date, EIC and number of a sentence on one line. A browser would break them at a hyphen."""
    parts = _UNBROKEN.split(text)
    return Markup().join(
        Markup('<span class="amount">%s</span>') % part if place % 2 else part for place, part in enumerate(parts)
    )


def _months_on(first_day: date, count: int) -> str:
    """Returns the month that many after this one, as an address has it."""
    year, month = divmod(first_day.year * 12 + first_day.month - 1 + count, 12)
    return f"{year}-{month + 1:02}"


_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("gateway.console"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    auto_reload=False,
    trim_blocks=True,
    lstrip_blocks=True,
    extensions=["jinja2.ext.do"],
)
_TEMPLATES.globals.update(link=links.link, here=links.here, public=forwarding.public, one_day=days.ONE_DAY)
_TEMPLATES.filters.update(
    number=formats.number,
    moment=formats.moment,
    clock=formats.clock,
    day=formats.day,
    month=formats.month,
    months_on=_months_on,
    span=formats.span,
    unbroken=_unbroken,
    left=formats.left,
    json=partial(jsontext.dumps, indent=2),
    words=words.plain,
    state=words.state,
    product=words.product,
    party=_with_counterparties(words.party),
    with_names=_with_counterparties(words.with_names),
    details=_with_counterparties(words.details),
    job_name=job_names.job_name,
    kind_name=job_names.kind_name,
    most_telling_first=reason_words.most_telling_first,
    leading=reason_words.leading,
)


def render(template: str, values: dict[str, Any]) -> bytes:
    """Fills a template. Runs in a thread."""
    return _TEMPLATES.get_template(f"{template}.html").render(values).encode(errors="replace")

"""The words that people read in place of the gateway's and OKTE's codes."""

import re
from collections.abc import Mapping, Sequence

from gateway.console import formats
from gateway.console.tables import Tag, Tone
from gateway.isom.edifact import products
from gateway.market import eic
from gateway.market.reasons import Reason
from gateway.market.types import parse_instant

_TONES: dict[Tone, Sequence[str]] = {
    "good": ("succeeded", "complete", "active", "accepted", "approved", "final"),
    "open": ("queued", "running", "pending", "substituted", "preliminary"),
    "warn": ("awaiting_approval", "partial", "open"),
    "bad": ("in_doubt", "rejected", "failed", "missed", "missing", "lost"),
}
_STATES = {
    "pending": "awaiting verdict",
    "running": "being sent",
    "missed": "missed its gate",
    "superseded": "replaced",
}
_PRODUCTS = {"PS15": "Consumption", "PM15": "Production"}
_DETAILS = {"job_id": "job", "trade_id": "trade"}


def plain(code: object) -> str:
    """Writes a code that is English already, such as `working_days`."""
    return str(code).replace("_", " ")


def state(name: str) -> Tag:
    """Returns the tag for a state of a job, a point's values, a finding or the like."""
    return Tag(_STATES.get(name, plain(name)), next((tone for tone in _TONES if name in _TONES[tone]), "plain"))


def product(code: str) -> str:
    """Names what a meter measures, or what an invoice's line bills."""
    return _PRODUCTS.get(code) or products.meaning(code) or code


def party(code: str | None, counterparties: Mapping[str, str]) -> str:
    """Names a party as the configuration's `counterparties` do, or else by its EIC."""
    names = {eic.OKTE: "OKTE"} | {known: name for name, known in reversed(list(counterparties.items()))}
    return names.get(code, code) if code else "an unnamed party"


def with_names(text: str, counterparties: Mapping[str, str]) -> str:
    """Puts the counterparties' names in place of their EICs, within a sentence."""
    return re.sub(rf"(?<![\w-]){eic.SHAPE}(?![\w-])", lambda code: party(code[0], counterparties), text)


def details(reason: Reason, counterparties: Mapping[str, str]) -> list[tuple[str, str]]:
    """Returns what a reason says beside its text, such as its counterparty and its periods."""
    given = (reason.model_extra or {}).items()
    return [(_DETAILS.get(name, plain(name)), _detail(value, counterparties)) for name, value in given]


def _detail(value: object, counterparties: Mapping[str, str]) -> str:
    if isinstance(value, list):
        return ", ".join(_detail(item, counterparties) for item in value)
    try:
        return formats.moment(parse_instant(value))
    except ValueError:
        return with_names(str(value), counterparties)

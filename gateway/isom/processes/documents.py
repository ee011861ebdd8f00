"""Reads the Atom feed (ISOM 2.24, section 3.1.14)."""

import re
from contextlib import suppress
from datetime import date, datetime

from gateway.isom.edifact.utilmd import Settlement
from gateway.isom.processes.models import FeedEntry
from gateway.market.errors import Unreadable
from gateway.market.types import parse_day, parse_instant
from gateway.soap import xml

MOST_ENTRIES = 1000  # each may start a pull
SETTLEMENTS: dict[str, Settlement] = {
    "791": "daily",
    "799": "ten_day",
    "808": "preliminary",
    "809": "monthly",
    "810": "final",
}
_OTHERS = {"806": "billing", "807": "billing_corrections"}


def read(feed: xml.Element) -> list[FeedEntry]:
    """Returns the entries, oldest first. A field that we cannot read is left out, and holds up nothing else."""
    if xml.name(feed) != "feed":
        raise Unreadable(f"it is a {xml.name(feed)}, not an Atom feed")
    if len(entries := xml.children(feed, "entry")) > MOST_ENTRIES:
        raise Unreadable(f"it has more than {MOST_ENTRIES} entries for one day")
    return sorted(map(_entry, entries), key=lambda entry: str(entry.finished_at))


def _entry(element: xml.Element) -> FeedEntry:
    marks = {str(name).rpartition("}")[2].lower(): value.strip() for name, value in element.items()}
    process, outcome = marks.get("processid"), xml.text(element, "content")
    named_by = xml.text(element, "id") or f"{process} {marks.get('processingid')} {xml.text(element, 'updated')}"
    return FeedEntry(
        id=named_by[:200],
        process=process,
        name=SETTLEMENTS.get(process or "") or _OTHERS.get(process or ""),
        title=xml.text(element, "title"),
        succeeded=outcome is None or bool(re.search(r"\b[úu]spe", outcome, re.IGNORECASE)),  # not "Neúspech"
        finished_at=_instant(xml.text(element, "updated")),
        first=_day(marks.get("tradedayintervalfrom")),
        last=_day(marks.get("tradedayintervalto")),
    )


def _day(text: str | None) -> date | None:
    with suppress(ValueError):
        return parse_day((text or "")[:10])
    return None


def _instant(text: str | None) -> datetime | None:
    with suppress(ValueError):
        return parse_instant(text)
    return None

"""Reads the changes of balance group in a UTILMD 735 (ISOM 2.24, sections 4.36 and 4.37)."""

import re

from gateway.isom.changes.models import Change
from gateway.isom.edifact import fields
from gateway.isom.edifact import utilmd as u
from gateway.soap import xml


def codes(about: xml.Element) -> dict[str, str]:
    """Returns the characteristics of an IDE by their ids: each one's code, or else its value."""
    by_id = {}
    for group in xml.children(about, "CCI"):
        id = xml.text(group, "CHARACTERISTIC_ID") or ""
        by_id[id] = xml.text(group, f"CAV/{u.CODED}") or xml.text(group, f"CAV/{u.VALUE}") or ""
    return by_id


def _further_links(about: xml.Element) -> list[str]:
    """Reads AX3 and beyond, which are ordered by their numbers (section 4.1)."""
    links = []
    for reference in xml.children(about, "NAD/RFF"):
        numbered = re.fullmatch(r"AX([0-9]{1,9})", xml.text(reference, "REFERENCEQUALIFIER") or "")
        party = xml.text(reference, "REFERENCENUMBER")
        if numbered and party:
            links.append((int(numbered[1]), party))
    return [party for number, party in sorted(links) if number > 2]


def read_all(parent: xml.Element) -> list[Change]:
    """Reads the changes in every UTILMD of a reply. Raises Unreadable."""
    return [change for document in xml.children(parent, "UTILMD") for change in read(document)]


def read(document: xml.Element) -> list[Change]:
    """Reads every change in a message. Raises Unreadable."""
    return [
        fields.read(Change, document, {u.IDE: about}, codes=codes(about), transferred_further_to=_further_links(about))
        for about in xml.children(document, "IDE")
    ]

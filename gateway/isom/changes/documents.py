"""Reads the changes of balance group in a UTILMD 735 (ISOM 2.24, sections 4.36 and 4.37)."""

import re

from gateway.isom.changes.models import Change
from gateway.isom.edifact import fields
from gateway.isom.edifact import utilmd as u
from gateway.soap import xml


def codes(about: xml.Element) -> dict[str, str]:
    paths = ("CHARACTERISTIC_ID", f"CAV/{u.CODED}", f"CAV/{u.VALUE}")
    texts = ([xml.text(each, path) or "" for path in paths] for each in xml.children(about, "CCI"))
    return {id: code or value for id, code, value in texts}


def _further_links(about: xml.Element) -> list[str]:
    """Reads AX3 and beyond, which are ordered by their numbers (section 4.1)."""
    links = [
        (int(number[1]), party)
        for reference in xml.children(about, "NAD/RFF")
        if (number := re.fullmatch(r"AX([0-9]{1,9})", xml.text(reference, "REFERENCEQUALIFIER") or ""))
        and (party := xml.text(reference, "REFERENCENUMBER"))
    ]
    return [party for number, party in sorted(links) if number > 2]


def read(document: xml.Element) -> list[Change]:
    return [
        fields.read(Change, document, {u.IDE: about}, codes=codes(about), transferred_further_to=_further_links(about))
        for about in xml.children(document, "IDE")
    ]

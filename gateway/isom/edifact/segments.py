"""The segments that open and close every message (ISOM 2.24, sections 4.1 and 4.2)."""

import base64
from typing import Any
from uuid import UUID

from gateway.engine.operation import Draft
from gateway.isom.edifact import times
from gateway.market import eic
from gateway.soap import xml

_RELEASES = {"UTILMD": "01C", "MSCONS": "96A"}


def reference_number(id: UUID) -> str:
    """At most 14 characters, and unique without asking anybody."""
    return base64.b32encode(id.bytes[::-1]).decode()[:14]


def document_number(sender: str, reference: str) -> str:
    return f"{sender}.{reference}"


def dtm(qualifier: str, stamp: str) -> dict[str, str]:
    return {"DATUMQUALIFIER": qualifier, "DATUM": stamp, "FORMAT": "203" if len(stamp) == 12 else "102"}


def nad(action: str, partner: str) -> dict[str, Any]:
    return {"ACTION": action, "PARTNER": partner, "CODELISTAGENCY": "305"}


def loc(qualifier: str, place: str) -> dict[str, Any]:
    return {"PLACE_QUALIFIER": qualifier, "PLACE_ID": place, "CODE_LIST_RESPONSIBLE_AGENCY": "305"}


def message(family: str, number: str, draft: Draft, content: dict[str, Any]) -> dict[str, Any]:
    """A write keeps the reference that it was planned with, so that a callback finds it after any attempt."""
    reference = draft.notes.get("reference") or reference_number(draft.message_id)
    segments = {
        "UNH": {
            "REFERENCENUMBER": reference,
            "IDENTIFIER": family,
            "VERSIONNUMBER": "D",
            "RELEASENUMBER": _RELEASES[family],
            "CONTROLAGENCY": "UN",
            "ASSOCCODE": "E4SK40",
            "ACCESSREF": reference,
        },
        "BGM": {
            "NAME": number,
            "CODELISTAGENCY": "SKE",
            "DOCUMENTNUMBER": document_number(draft.eic, reference),
            "DOCUMENTFUNC": "9",
            "RESPONSETYPE": "AB",
        },
        "DTM": dtm("137", times.local_stamp(draft.now)),
        "NAD": [nad("MS", draft.eic), nad("MR", eic.OKTE)],
        **content,
    }
    return {family: segments | {"UNT": {"NUMSEG": _count(segments) + 1, "REFNUM": reference}}}


def _count(group: dict[str, Any]) -> int:
    """Segments at every depth."""
    nested = [each for value in group.values() for each in (value if isinstance(value, list) else [value])]
    return sum(1 + _count(each) for each in nested if isinstance(each, dict))


def qualified(parent: xml.Element, segment: str, qualifier: str, code: str, field: str) -> str | None:
    """A field of the first such segment that has this code: the PARTNER of the NAD whose ACTION is MR."""
    matching = (each for each in xml.children(parent, segment) if xml.text(each, qualifier) == code)
    return next((xml.text(each, field) for each in matching), None)


def receiver(document: xml.Element) -> str | None:
    return qualified(document, "NAD", "ACTION", "MR", "PARTNER")

"""The segments that open and close every message (ISOM 2.24, sections 4.1 and 4.2)."""

import base64
from typing import Annotated, Any
from uuid import UUID

from gateway.engine.operation import Draft
from gateway.isom.edifact import times
from gateway.isom.edifact.fields import At, Segment
from gateway.isom.progress import IsomWriteProgress
from gateway.market import eic
from gateway.market.types import Instant, Model
from gateway.soap import xml

_RELEASES = {"UTILMD": "01C", "MSCONS": "96A"}

BGM = Segment("BGM")
_ISSUED = Segment("DTM", ("DATUMQUALIFIER", "137"))
IssuedAt = Annotated[Instant, At(_ISSUED, "DATUM", read=lambda stamp: times.instants(stamp)[0])]
_STORED = Segment("DTM", ("DATUMQUALIFIER", "121"))


def reference(qualifier: str, within: Segment | None = None, **how: Any) -> At:
    """Returns the place of a reference, which is an RFF. `how` goes to `At`."""
    return At(Segment("RFF", ("REFERENCEQUALIFIER", qualifier), within), "REFERENCENUMBER", **how)


def day(qualifier: str, within: Segment | None = None, clock: str = "", format: str = "102") -> At:
    """Returns the place of a day, which is a DTM. `clock` is the time of day that is written after it."""
    segment = Segment("DTM", ("DATUMQUALIFIER", qualifier), within, FORMAT=format)
    return At(segment, "DATUM", write=lambda value: f"{value:%Y%m%d}{clock}", read=times.day)


def place(qualifier: str, within: Segment | None = None) -> At:
    """Returns the place of a point's or grid's EIC, which is a LOC."""
    return At(Segment("LOC", ("PLACE_QUALIFIER", qualifier), within, CODE_LIST_RESPONSIBLE_AGENCY="305"), "PLACE_ID")


def party(action: str, within: Segment | None = None) -> At:
    """Returns the place of a party's EIC, which is a NAD."""
    return At(Segment("NAD", ("ACTION", action), within, CODELISTAGENCY="305"), "PARTNER")


SENDER, RECEIVER = party("MS"), party("MR")


class Header(Model):
    """What opens every message."""

    message_type: Annotated[str, At(BGM, "NAME")]
    document_number: Annotated[str, At(BGM, "DOCUMENTNUMBER")] | None = None
    issued_at: IssuedAt | None = None
    sender: Annotated[str, SENDER] | None = None
    receiver: Annotated[str, RECEIVER] | None = None


class ValuesOrigin(Model):
    """When OKTE stored a plant's values, and who reported them (MSCONS 795 and 796)."""

    reported_at: Annotated[Instant, At(_STORED, "DATUM", read=lambda stamp: times.instants(stamp)[0])] | None = None
    reported_by: Annotated[str, party("TF")] | None = None


def reference_number(id: UUID) -> str:
    """Makes a message's reference of an id. It has 14 characters, the most that UNH takes."""
    return base64.b32encode(id.bytes[::-1]).decode()[:14]


def document_number(sender: str, reference: str) -> str:
    """Returns the number by which a verdict or a cancellation names a message."""
    return f"{sender}.{reference}"


def message(family: str, number: str, draft: Draft, content: dict[str, Any]) -> dict[str, Any]:
    """Puts a message's header and trailer around its content.

    A write keeps the reference that it was planned with, so that a callback finds it after any attempt.
    """
    planned = draft.progress.reference if isinstance(draft.progress, IsomWriteProgress) else None
    reference = planned or reference_number(draft.message_id)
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
        "DTM": _ISSUED.plain(DATUM=times.local_stamp(draft.now), FORMAT="203"),
        "NAD": [SENDER.segment.plain(PARTNER=draft.eic), RECEIVER.segment.plain(PARTNER=eic.OKTE)],
        **content,
    }
    return {family: segments | {"UNT": {"NUMSEG": _count(segments) + 1, "REFNUM": reference}}}


def _count(group: dict[str, Any]) -> int:
    """Counts the segments at every depth."""
    total = 0
    for value in group.values():
        repetitions = value if isinstance(value, list) else [value]
        total += sum(1 + _count(segment) for segment in repetitions if isinstance(segment, dict))
    return total


def qualified(parent: xml.Element, segment: str, qualifier: str, code: str, field: str) -> str | None:
    """Returns a field of the first such segment that has this code: the PARTNER of the NAD whose ACTION is MR."""
    for element in xml.children(parent, segment):
        if xml.text(element, qualifier) == code:
            return xml.text(element, field)
    return None


def receiver(document: xml.Element) -> str | None:
    """Returns the EIC to which a message is addressed."""
    return qualified(document, "NAD", "ACTION", "MR", "PARTNER")

"""Reads APERAK 799, ISOM's verdict on a message (ISOM 2.24, section 4.4)."""

from collections.abc import Iterator
from typing import Literal

from gateway.isom.edifact import errors
from gateway.isom.edifact.segments import qualified
from gateway.market.errors import Unreadable
from gateway.market.reasons import Reason, reason
from gateway.market.types import Model
from gateway.soap import xml

Verdict = Literal["succeeded", "partial", "rejected", "pending"]

_FUNCTIONS: dict[str, Verdict] = {"29": "succeeded", "27": "rejected", "12": "pending"}
_LATER = {"095"}
_NO_DATA = {"042", "045", "047", "049", "050", "051", "052", "053", "081", "221"}


class Aperak(Model):
    """ISOM's verdict on a message."""

    verdict: Verdict
    reference: str | None  # the DOCUMENTNUMBER that it answers
    reasons: list[Reason]

    @property
    def later(self) -> bool:
        """Whether OKTE asks us to try again later."""
        return any(cause.code in _LATER for cause in self.reasons)

    @property
    def no_data(self) -> bool:
        """Whether OKTE says that it has nothing for the request."""
        return any(cause.code in _NO_DATA for cause in self.reasons)


def _reasons(result: xml.Element, outcome: str) -> Iterator[Reason]:
    """Yields a reason for each note of an ERC, or a single one if it has no note."""
    point = qualified(result, "RFF", "REFERENCEQUALIFIER", "Z07", "REFERENCENUMBER")
    for note in xml.children(result, "FTX") or [result]:
        code = xml.text(note, "FREE_TEXT_VALUE_CODE")
        code = code.zfill(3) if code else outcome
        lines = (xml.text(note, f"FREE_TEXT_{number}") for number in range(1, 6))
        text = " ".join(line for line in lines if line)
        english = errors.english(code, text) or text or outcome
        yield reason(code, english, okte_text=text or None, point=point)


def read(document: xml.Element) -> Aperak:
    """Reads a verdict. An acceptance that lists an error is partial. Raises Unreadable."""
    function = xml.required_text(document, "BGM/DOCUMENTFUNC")
    if function not in _FUNCTIONS:
        raise Unreadable(f"its APERAK has the unknown DOCUMENTFUNC {function[:20]!r}")
    verdict = _FUNCTIONS[function]
    reasons: list[Reason] = []
    for result in xml.children(document, "ERC"):
        outcome = xml.text(result, "ERROR_ID") or "?"
        if outcome == "ERROR" and verdict == "succeeded":
            verdict = "partial"
        reasons += _reasons(result, outcome)
    reference = qualified(document, "RFF", "REFERENCEQUALIFIER", "ACW", "REFERENCENUMBER")
    return Aperak(verdict=verdict, reference=reference, reasons=reasons)

"""APERAK 799, ISOM's verdict (section 4.4)."""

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
    verdict: Verdict
    reference: str | None  # the DOCUMENTNUMBER that it answers
    reasons: list[Reason]

    @property
    def later(self) -> bool:
        return any(each["code"] in _LATER for each in self.reasons)

    @property
    def no_data(self) -> bool:
        return any(each["code"] in _NO_DATA for each in self.reasons)


def read(document: xml.Element) -> Aperak:
    function = xml.required_text(document, "BGM/DOCUMENTFUNC")
    if function not in _FUNCTIONS:
        raise Unreadable(f"its APERAK has the unknown DOCUMENTFUNC {function[:20]!r}")
    verdict, reasons = _FUNCTIONS[function], []
    for result in xml.children(document, "ERC"):
        outcome = xml.text(result, "ERROR_ID") or "?"
        if outcome == "ERROR" and verdict == "succeeded":
            verdict = "partial"
        point = qualified(result, "RFF", "REFERENCEQUALIFIER", "Z07", "REFERENCENUMBER")
        for note in xml.children(result, "FTX") or [result]:
            code = xml.text(note, "FREE_TEXT_VALUE_CODE")
            text = " ".join(filter(None, (xml.text(note, f"FREE_TEXT_{n}") for n in range(1, 6))))
            code = code.zfill(3) if code else outcome
            english = errors.english(code, text) or text or outcome
            reasons.append(reason(code, english, okte_text=text or None, point=point))
    reference = qualified(document, "RFF", "REFERENCEQUALIFIER", "ACW", "REFERENCENUMBER")
    return Aperak(verdict=verdict, reference=reference, reasons=reasons)

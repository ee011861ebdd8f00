"""Reads the acknowledgement, in EAD 5.0's names and in those of the older ESS."""

from datetime import datetime
from typing import Literal

from gateway.entsoe import values
from gateway.market.errors import Unreadable
from gateway.market.reasons import Reason
from gateway.market.types import Instant, Model
from gateway.soap import xml

COUNTERPART_MISSING = "The counterparty's series is missing"
_MEANINGS = {
    "A01": "The message was accepted in full",
    "A02": "The message was rejected in full",
    "A03": "Some series have errors",
    "A04": "The time interval is wrong",
    "A05": "The sender has no valid contract",
    "A06": "The schedule was accepted",
    "A07": "The schedule was accepted in part",
    "A08": "The schedule was rejected",
    "A09": "The series does not match the counterparty's",
    "A10": "The credit limit is exceeded",
    "A20": "The series was rejected in full",
    "A21": "The series was accepted with errors in some intervals",
    "A22": "A party of the series is not valid",
    "A23": "An area is not valid",
    "A26": "A default series was applied",
    "A27": "The cross-border capacity is exceeded",
    "A28": COUNTERPART_MISSING,
    "A29": "The counterparty's quantities differ",
    "A30": "The series was imposed from the counterparty's",
    "A41": "The resolution is inconsistent",
    "A42": "A quantity is inconsistent",
    "A43": "The quantity was increased",
    "A44": "The quantity was decreased",
    "A45": "A default quantity was applied",
    "A46": "A quantity has a sign",
    "A49": "A position is inconsistent",
    "A50": "The series' version conflicts with an earlier one",
    "A51": "The identification or version conflicts with an earlier message",
    "A52": "A series of the earlier version is missing",
    "A53": "The receiver is wrong",
    "A55": "The series' identification conflicts with another",
    "A56": "Opposite series are not netted",
    "A57": "The gate is not open",
    "A59": "It breaks a rule of the local market",
    "A60": "The transit exceeds what was nominated",
    "A62": "The business type is not valid",
    "A63": "The series was modified",
    "A78": "The sender or its role is not valid",
    "A79": "The process type is not valid",
    "A80": "The domain is not valid",
    "A81": "The matching period is not valid",
    "A82": "An area does not fit the domain",
    "A94": "The system cannot process the document",
    "999": "An error that has no code",
}


class DocumentReason(Model):
    """A reason as an ENTSO-E document gives it, with the series and the time that it is about."""

    code: str
    text: str
    series: str | None = None
    start: Instant | None = None
    end: Instant | None = None

    def shown(self) -> Reason:
        """Returns it in the form that jobs and reports show, without the parts that it lacks."""
        return Reason.model_validate(self.model_dump(mode="json", exclude_none=True))


class Acknowledgement(Model):
    """OKTE's verdict on a document."""

    identification: str | None  # of the document that it answers
    version: int | None
    reasons: list[DocumentReason]

    @property
    def verdict(self) -> Literal["succeeded", "partial", "rejected"]:
        """The state in which it ends a job. Without a code that accepts the document, it is a refusal."""
        overall = {reason.code for reason in self.reasons if not (reason.series or reason.start)}
        if "A02" in overall or not overall & {"A01", "A03"}:
            return "rejected"
        return "succeeded" if all(reason.code == "A01" for reason in self.reasons) else "partial"


def job_reasons(acknowledgement: Acknowledgement) -> list[Reason]:
    """Returns an acknowledgement's reasons in the form that a job shows."""
    return [reason.shown() for reason in acknowledgement.reasons]


def read_reasons(
    parent: xml.Element, series: str | None = None, start: datetime | None = None, end: datetime | None = None
) -> list[DocumentReason]:
    """Reads an element's reasons, and puts the meaning of each code before OKTE's text."""
    reasons = []
    for element in xml.children(parent, "Reason"):
        code, their_text = values.required(element, "ReasonCode"), values.optional(element, "ReasonText")
        meaning = _MEANINGS.get(code, f"Reason {code}")
        text = f"{meaning}: {their_text}" if their_text else f"{meaning}."
        reasons.append(DocumentReason(code=code, text=text, series=series, start=start, end=end))
    return reasons


def read(document: xml.Element) -> Acknowledgement:
    """Reads an acknowledgement, with its reasons for single series and intervals."""
    reasons = read_reasons(document)
    if not reasons:
        raise Unreadable("its acknowledgement has no Reason")
    for parent in (document, *xml.children(document, "TimeSeriesRejection")):
        series = values.optional(parent, "SendersTimeSeriesIdentification")
        if parent is not document:
            reasons += read_reasons(parent, series=series or "?")
        for error in xml.children(parent, "TimeIntervalError"):
            start, end = values.interval(error, "QuantityTimeInterval")
            reasons += read_reasons(error, series=series, start=start, end=end)
    return Acknowledgement(
        identification=values.optional(document, "ReceivingDocumentIdentification", "ReceivingMessageIdentification"),
        version=values.number(document, "ReceivingDocumentVersion", "ReceivingMessageVersion"),
        reasons=reasons,
    )


def read_from(parent: xml.Element) -> Acknowledgement | None:
    """Reads the acknowledgement inside a reply. An empty or nil one is none."""
    names = ("{*}Acknowledgement", "{*}AcknowledgementDocument")
    documents = [element for element in parent.iter(*names) if len(element)]
    return read(documents[-1]) if documents else None

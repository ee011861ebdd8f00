"""Reads and writes the parts that ISOT's documents share: header, CDSREQ, RESPONSE and profiles (ISOT 1.4, 4.1)."""

from datetime import date
from decimal import Decimal

from gateway.engine.operation import Content, Draft
from gateway.isot import resolutions
from gateway.isot.models import NO_DATA, ResponseReason, Verdict
from gateway.market import days, decimals, eic
from gateway.market.errors import Unreadable
from gateway.market.types import parse_day
from gateway.soap import xml

Profiles = dict[str, dict[int, xml.Element]]  # a Trade's Data elements, by role and period

REPLY_PARTS = ("RESPONSE", "ISOTEDATA")
_VERDICTS: dict[str, Verdict] = {"A01": "rejected", "A02": "rejected", "A03": "succeeded", "A04": "partial"}
_TYPES = {
    "A01": "Refused for a syntax error",
    "A02": "Refused",
    "A03": "Accepted",
    "A04": "Accepted with reservations",
}
_CAUSES = {
    NO_DATA: "there is no such data",
    "1": "the blocks' prices are not in order",
    "2": "there are too many blocks",
    "3": "the rule on the first block's divisibility is broken",
    "4": "a quantity is outside the allowed range",
    "5": "a price is outside the allowed range",
    "6": "a value has too many decimals",
    "7": "a block has no quantity and price in any period",
    "8": "quantities and prices do not pair up",
    "9": "the financial guarantee for imbalance settlement is too low",
    "10": "the financial guarantee for the market is too low",
}


def write_header(code: str, draft: Draft) -> Content:
    """Writes what every document begins with. The code says which document it is."""
    return {
        "id": draft.message_id.hex,
        "message-code": code,
        "date-time": xml.instant_text(draft.now),
        "dtd-version": "1",
        "dtd-release": "1",
        "SenderIdentification": {"id": draft.eic, "coding-scheme": "15"},
        "ReceiverIdentification": {"id": eic.OKTE, "coding-scheme": "15"},
    }


def write_request(code: str, day: date, draft: Draft) -> Content:
    """Writes a CDSREQ, which asks for a day's document."""
    return {"CDSREQ": write_header(code, draft) | {"Trade": [{"trade-day": day.isoformat()}]}}


def read_response(response: xml.Element) -> list[ResponseReason]:
    """Reads a RESPONSE. Raises Unreadable if it gives no verdict."""
    reasons = [_read_reason(element) for element in xml.children(response, "Reason")]
    if not any(reason.verdict or reason.code == NO_DATA for reason in reasons):
        raise Unreadable("its RESPONSE has no Reason that says accepted or refused")
    return reasons


def _read_reason(element: xml.Element) -> ResponseReason:
    code, kind = xml.attribute(element, "code"), xml.attribute(element, "type")
    cause = None if code == "0" else _CAUSES.get(code, f"reason {code}")
    parts = [_TYPES.get(kind, f"Answer {kind}"), cause, (element.text or "").strip()]
    return ResponseReason(
        code=code,
        text=": ".join(part for part in parts if part).rstrip(".") + ".",
        verdict=_VERDICTS.get(kind),
        trade_id=element.get("trade-id"),
        version=read_version(element),
    )


def read_version(element: xml.Element) -> int | None:
    """Reads the version of the order that a Trade or a Reason is about, if it gives one."""
    return xml.integer(xml.attribute(element, "version"), "version") if element.get("version") else None


def read_day(trade: xml.Element) -> date:
    """Reads a Trade's delivery day."""
    try:
        return parse_day(xml.attribute(trade, "trade-day")[:10])
    except ValueError as error:
        raise Unreadable(f"trade-day {error}") from None


def read_profiles(trade: xml.Element) -> Profiles:
    """Sorts a Trade's Data elements by role and period."""
    profiles: Profiles = {}
    for profile in xml.children(trade, "ProfileData"):
        role = xml.attribute(profile, "profile-role")
        by_period = profiles.setdefault(role, {})
        for data in xml.children(profile, "Data"):
            period = xml.integer(xml.attribute(data, "period"), "period")
            if period in by_period:
                raise Unreadable(f"{role} has period {period} twice")
            by_period[period] = data
    return profiles


def read_value(data: xml.Element) -> Decimal:
    """Reads a Data element's value, in whatever unit it has."""
    return decimals.parse(xml.attribute(data, "value"))


def read_power(data: xml.Element, resolution: days.Resolution) -> Decimal:
    """Reads a quantity in MW, also where it is given as the period's energy."""
    value = read_value(data)
    return value * (60 // days.MINUTES[resolution]) if resolutions.unit(data) == "MWH" else value

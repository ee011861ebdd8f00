"""Writes the check of a guarantee, and reads its answer (ISZO 2.6, section 4.4)."""

from gateway.engine.operation import Content
from gateway.entsoe import values
from gateway.iszo.guarantees.models import Guarantee, GuaranteeRequest
from gateway.market import decimals
from gateway.soap import xml
from gateway.store.jobs.states import State

_STATUSES = {
    "0": "The schedule exceeds the available guarantee.",
    "1": "The guarantee covers the schedule.",
    "2": "The party is blocked.",
    "3": "The EIC is not known.",
    "4": "The system is not checking schedules now.",
    "5": "The request is not valid.",
    "6": "The check ran into an error.",
    "7": "The intraday limit of 20% is exceeded.",
    "8": "A preliminary check is only for long-term schedules.",
}
_COVERED = {"0": False, "1": True, "2": False, "7": False}  # under any other status nothing was checked
_EXCEEDED = ("0", "7")
_WRONGLY_ASKED = ("3", "5", "8")
_MODES = {"0": False, "false": False, "1": True, "true": True}


def write(request: GuaranteeRequest) -> Content:
    """Makes the request's content."""
    return {
        "Preliminary": int(request.preliminary),
        "LongTerm": int(request.long_term),
        "BusinessDay": request.day.isoformat(),
        "EIC": request.party,
        "Import": decimals.fixed(request.import_mwh, 3),
        "Export": decimals.fixed(request.export_mwh, 3),
    }


def read(reply: xml.Element) -> Guarantee:
    """Reads the answer. A schedule of which OKTE only warns counts as covered."""
    fields = next((element.getparent() for element in reply.iter("{*}Status")), None)
    fields = reply if fields is None else fields
    status, exceeded = values.required(fields, "Status"), values.optional(fields, "Exceed")
    enforced = _MODES.get(values.optional(fields, "Mode") or "")
    warning = status in _EXCEEDED and enforced is False
    covered, text = warning or _COVERED.get(status), _STATUSES.get(status, f"Status {status}.")
    if warning:
        text += " OKTE only warns of that, and lets it pass."
    elif covered is None:
        text += " Whether the guarantee covers the schedule is not known."
    return Guarantee(
        covered=covered,
        warning=warning,
        status=status,
        text=text,
        exceeded_by_mwh=None if exceeded is None else decimals.parse(exceeded),
        enforced=enforced,
    )


def verdict(guarantee: Guarantee) -> State:
    """Returns the state in which an answer ends its job."""
    if guarantee.covered:
        return "partial" if guarantee.warning else "succeeded"
    return "rejected" if guarantee.covered is False or guarantee.status in _WRONGLY_ASKED else "failed"

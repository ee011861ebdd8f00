"""FinancialGuarantee: whether a party's guarantee covers its cross-border schedule (ISZO 2.6, section 4.4)."""

from typing import Any

from pydantic import Field

from gateway.engine.operation import Context, Draft, Plan, Read
from gateway.entsoe import values
from gateway.market import decimals
from gateway.market.errors import Fault, refuse
from gateway.market.reasons import reason
from gateway.market.types import Day, Eic, Exact, Model
from gateway.soap import xml
from gateway.store.jobs.models import Job, Outcome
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


class GuaranteeRequest(Model):
    day: Day
    party: Eic
    import_mwh: Exact = Field(ge=0, lt=10**6)
    export_mwh: Exact = Field(ge=0, lt=10**6)
    long_term: bool = False
    preliminary: bool = False


class Guarantee(Model):
    covered: bool | None  # None: OKTE has not checked it
    warning: bool  # it exceeds a limit, which OKTE does not enforce
    status: str
    text: str
    exceeded_by_mwh: Exact | None
    enforced: bool | None  # False: OKTE only warns

    @property
    def verdict(self) -> State:
        if self.covered:
            return "partial" if self.warning else "succeeded"
        return "rejected" if self.covered is False or self.status in _WRONGLY_ASKED else "failed"


def read(reply: xml.Element) -> Guarantee:
    fields = next((each.getparent() for each in reply.iter("{*}Status")), None)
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


class Control(Read[GuaranteeRequest, Guarantee]):
    kind, system, service, method = "iszo.guarantee_check", "iszo", "FinancialGuarantee", "Control"
    scope, model, roles = "schedules", GuaranteeRequest, frozenset({"transmission_operator"})

    async def plan(self, context: Context, request: GuaranteeRequest) -> Plan[Any]:
        too_fine = [name for name in ("import_mwh", "export_mwh") if decimals.places(getattr(request, name)) > 3]
        faults = [Fault((name,), "has more than 3 decimal places") for name in too_fine]
        refuse(faults + [Fault(("preliminary",), "needs long_term")] * (request.preliminary and not request.long_term))
        return Plan(day=request.day)

    def build(self, request: GuaranteeRequest, draft: Draft) -> dict[str, Any]:
        return {
            "Preliminary": int(request.preliminary),
            "LongTerm": int(request.long_term),
            "BusinessDay": request.day.isoformat(),
            "EIC": request.party,
            "Import": decimals.fixed(request.import_mwh, 3),
            "Export": decimals.fixed(request.export_mwh, 3),
        }

    def parse(self, reply: xml.Element) -> Guarantee:
        return read(reply)

    async def store(self, context: Context, job: Job, reply: Guarantee) -> Outcome:
        return Outcome(reply.verdict, [reason(reply.status, reply.text)], reply)


CONTROL = Control()

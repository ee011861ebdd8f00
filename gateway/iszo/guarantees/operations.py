"""The service FinancialGuarantee."""

from collections.abc import Iterator

from typing_extensions import override

from gateway.engine.operation import Content, Context, Draft, Plan, Read
from gateway.iszo.guarantees import documents
from gateway.iszo.guarantees.models import Guarantee, GuaranteeRequest
from gateway.market import decimals
from gateway.market.errors import Fault, refuse
from gateway.market.reasons import reason
from gateway.soap import xml
from gateway.store.jobs.models import Job, Outcome
from gateway.store.jobs.progress import ReadProgress


class CheckGuarantee(Read[GuaranteeRequest, Guarantee]):
    """Asks whether a party's guarantee covers its cross-border schedule."""

    kind, system, service, method = "iszo.guarantee_check", "iszo", "FinancialGuarantee", "Control"
    scope, roles = "schedules", frozenset({"transmission_operator"})
    model, result = GuaranteeRequest, Guarantee

    @override
    async def plan(self, context: Context, payload: GuaranteeRequest) -> Plan[ReadProgress]:
        refuse(_faults(payload))
        return Plan(day=payload.day)

    @override
    def build(self, payload: GuaranteeRequest, draft: Draft[ReadProgress]) -> Content:
        return documents.write(payload)

    @override
    def parse(self, reply: xml.Element) -> Guarantee:
        return documents.read(reply)

    @override
    async def store(self, context: Context, job: Job[GuaranteeRequest, ReadProgress], reply: Guarantee) -> Outcome:
        return Outcome(documents.verdict(reply), [reason(reply.status, reply.text)], reply)


def _faults(request: GuaranteeRequest) -> Iterator[Fault]:
    for name, energy in (("import_mwh", request.import_mwh), ("export_mwh", request.export_mwh)):
        if decimals.places(energy) > 3:
            yield Fault((name,), "has more than 3 decimal places")
    if request.preliminary and not request.long_term:
        yield Fault(("preliminary",), "needs long_term")


CHECK = CheckGuarantee()

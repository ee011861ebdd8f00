"""The service ProvidedRegulationElectricity."""

from collections.abc import Hashable, Set

from typing_extensions import override

from gateway.engine.operation import Content, Context, Draft, Plan, Write
from gateway.entsoe.acknowledgement import job_reasons
from gateway.iszo.balancing import documents, rules
from gateway.iszo.balancing.models import BalancingRequest, BalancingResult, UploadJudged, UploadPending
from gateway.iszo.documents import read_receipt
from gateway.iszo.models import DocumentReceipt
from gateway.market.errors import refuse
from gateway.soap import xml
from gateway.store.jobs.models import Job, Outcome


class UploadBalancing(Write[BalancingRequest, DocumentReceipt]):
    """Uploads balancing energy. Nothing reads it back, so with its reply lost it waits for a person."""

    kind, system, service, method = "iszo.balancing_upload", "iszo", "ProvidedRegulationElectricity", "Upload"
    scope, roles = "schedules", frozenset({"transmission_operator"})
    model, result = BalancingRequest, BalancingResult

    @override
    async def plan(self, context: Context, payload: BalancingRequest) -> Plan:
        refuse(rules.faults(payload))
        return Plan(_key(context), payload.day)

    @override
    async def plan_xml(self, context: Context, facts: None) -> Plan:
        return Plan(_key(context))

    @override
    def writes(self, job: Job[BalancingRequest]) -> Set[Hashable] | None:
        return None if job.raw else {(job.day, job.payload.part)}

    @override
    def build(self, payload: BalancingRequest, draft: Draft) -> Content:
        return documents.write(payload, draft.eic, draft.now)

    @override
    def parse(self, reply: xml.Element) -> DocumentReceipt:
        return read_receipt(reply)

    @override
    async def store(self, context: Context, job: Job[BalancingRequest], reply: DocumentReceipt) -> Outcome:
        if not (acknowledgement := reply.final_acknowledgement):
            return Outcome("pending", [], BalancingResult(UploadPending(identifier=reply.identifier)))
        judged = UploadJudged(identification=acknowledgement.identification, version=acknowledgement.version)
        return Outcome(acknowledgement.verdict, job_reasons(acknowledgement), BalancingResult(judged))


def _key(context: Context) -> str:
    return f"iszo/{context.participant.eic}/balancing"


UPLOAD = UploadBalancing()

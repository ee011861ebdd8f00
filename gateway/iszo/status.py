"""The StatusRequest service."""

from typing import Any

from gateway.engine.operation import Draft, Operation
from gateway.entsoe import acknowledgement, status_request, values
from gateway.iszo import documents
from gateway.iszo.models import Status, StatusRequest
from gateway.soap import xml


class GetStatus(Operation[StatusRequest, Status]):
    kind, system, service, method = "iszo.status", "iszo", "StatusRequest", "GetStatus"
    scope, model = "schedules", StatusRequest

    def write(self, request: StatusRequest, draft: Draft) -> dict[str, Any]:
        document: dict[str, Any] = {
            "RequestedStatus": status_request.write(
                id=draft.message_id,
                now=draft.now,
                document="A17",
                process=documents.PROCESS_CODES[request.process],
                sender=draft.eic,
                roles=(documents.BALANCE_RESPONSIBLE, documents.SETTLEMENT_RESPONSIBLE),
                interval=values.days_text(request.day),
            )
        }
        if request.identifier:
            # The specification spells it in two ways, so the WSDL in use decides.
            named = draft.contract.parameters(self.method)
            document["AsyncIdentifier" if "AsyncIdentifier" in named else "AsyncIdentificator"] = request.identifier
        return document

    def read(self, reply: xml.Element) -> Status:
        return Status(acknowledgement=acknowledgement.read_from(reply))


GET_STATUS = GetStatus()

"""Echo (ISOM 2.24, section 3.1.6)."""

from typing import Annotated, Any

from pydantic import Field

from gateway.engine.operation import Context, Draft, Read
from gateway.isom.edifact.utilmd import Text
from gateway.isom.operations import IsomOperation
from gateway.market.types import Model
from gateway.soap import xml
from gateway.store.jobs.models import Job, Outcome


class EchoText(Model):
    text: Annotated[Text, Field(max_length=1000)] = "okte-gateway"


class Echoed(Model):
    text: str


class Echo(IsomOperation[EchoText, Echoed], Read[EchoText, Echoed]):
    """Test the connection and the account."""

    kind, service, method, model, result = "isom.echo", "Echo", "Echo", EchoText, Echoed

    def build(self, request: EchoText, draft: Draft) -> dict[str, Any]:
        return {draft.contract.parameters(self.method)[0]: request.text}

    async def store(self, context: Context, job: Job, reply: Echoed) -> Outcome:
        return Outcome("succeeded", [], reply)

    def parse(self, reply: xml.Element) -> Echoed:
        return Echoed(text=xml.child(reply, "*").text or "")


ECHO = Echo()

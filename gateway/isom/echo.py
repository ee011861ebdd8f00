"""Echo (ISOM 2.24, section 3.1.6)."""

from typing import Annotated

from pydantic import Field
from typing_extensions import override

from gateway.engine.operation import Content, Context, Draft, Read
from gateway.isom.edifact.utilmd import Text
from gateway.isom.operations import IsomOperation
from gateway.market.types import Model
from gateway.soap import xml
from gateway.store.jobs.models import Job, Outcome
from gateway.store.jobs.progress import ReadProgress


class EchoText(Model):
    """A text for OKTE to send back."""

    text: Annotated[Text, Field(max_length=1000)] = "okte-gateway"


class Echoed(Model):
    """The text that OKTE sent back."""

    text: str


class Echo(IsomOperation[EchoText, Echoed, ReadProgress], Read[EchoText, Echoed]):
    """Test the connection and the account."""

    kind = "isom.echo"
    service = "Echo"
    method = "Echo"
    model = EchoText
    result = Echoed

    @override
    def build(self, payload: EchoText, draft: Draft[ReadProgress]) -> Content:
        return {draft.contract.parameters(self.method)[0]: payload.text}

    @override
    def parse(self, reply: xml.Element) -> Echoed:
        return read_echo(reply)

    @override
    async def store(self, context: Context, job: Job[EchoText, ReadProgress], reply: Echoed) -> Outcome:
        return Outcome("succeeded", [], reply)


def read_echo(wrapper: xml.Element) -> Echoed:
    """Reads the text of an echo's request or reply."""
    return Echoed(text=xml.child(wrapper, "*").text or "")


ECHO = Echo()

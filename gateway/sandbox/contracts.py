"""The services' Actions and schemas, from the WSDLs."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

from lxml import etree

from gateway.sandbox import wire


@dataclass(frozen=True)
class Contract:
    namespace: str
    methods: dict[str, str]  # by Action
    schema: etree.XMLSchema

    def method_for(self, action: str, content: wire.Element) -> str:
        if (method := self.methods.get(action)) is None:
            raise wire.SoapFault(
                "Sender", "ActionNotSupported", f"The message with Action '{action}' cannot be processed."
            )
        if content.tag != f"{{{self.namespace}}}{method}Request":
            raise wire.SoapFault("Sender", "DeserializationFailed", f"Expected {method}Request in {self.namespace}.")
        try:
            self.schema.assertValid(content)
        except etree.DocumentInvalid as error:
            raise wire.SoapFault("Sender", "DeserializationFailed", f"The request is not valid: {error}") from None
        return method


@cache
def load(system: str, service: str) -> Contract:
    file = Path(__file__).parent.parent / system / "wsdl" / f"{service}.wsdl"
    root = etree.parse(file).getroot()
    schema = etree.fromstring(etree.tostring(wire.every(root, "types/schema")[0]), base_url=str(file))
    methods = {
        wire.attribute(each, "operation", "soapAction"): each.get("name", "")
        for each in wire.every(root, "binding/operation")
    }
    return Contract(root.get("targetNamespace", ""), methods, etree.XMLSchema(schema))

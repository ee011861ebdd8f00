"""The services' Actions, wrappers and schemas, from the WSDLs that the sandbox publishes."""

from functools import cache
from pathlib import Path
from typing import Any

from lxml import etree

from gateway.sandbox import publishing, wire


class Contract:
    """One service's published WSDL, which requests are checked against and replies are wrapped by."""

    def __init__(self, file: Path, variant: bool) -> None:
        self._variant = variant
        documents = publishing.documents(file, variant=variant)
        self._wsdl = documents["wsdl"]
        self._documents = {query: etree.tostring(root, encoding="utf-8") for query, root in documents.items()}
        self._methods = {
            wire.attribute(operation, "operation", "soapAction"): operation.get("name", "")
            for operation in wire.every(self._wsdl, "binding/operation")
        }
        parser = etree.XMLParser()
        parser.resolvers.add(_Published(self._documents))
        self.schema = etree.XMLSchema(etree.fromstring(etree.tostring(self._wsdl.findall("{*}types/*")[0]), parser))

    def document(self, query: str, address: str) -> bytes | None:
        """Returns the WSDL or schema that a query asks for, with the service's address filled in."""
        content = self._documents.get(query.lower())
        return content and content.replace(publishing.ADDRESS.encode(), address.encode())

    def _element(self, method: str, direction: str) -> etree.QName:
        part = publishing.part(self._wsdl, method, direction)
        prefix, _, name = part.get("element", "").rpartition(":")
        return etree.QName(part.nsmap[prefix or None], name)

    def open(self, action: str, content: wire.Element) -> tuple[str, wire.Element]:
        """Validates a request, and returns its method and the element that holds its parameters."""
        if (method := self._methods.get(action)) is None:
            raise wire.SoapFault(
                "Sender", "ActionNotSupported", f"The message with Action '{action}' cannot be processed."
            )
        if content.tag != (expected := self._element(method, "input")).text:
            text = f"Expected {expected.localname} in {expected.namespace}."
            raise wire.SoapFault("Sender", "DeserializationFailed", text)
        try:
            self.schema.assertValid(content)
        except etree.DocumentInvalid as error:
            raise wire.SoapFault("Sender", "DeserializationFailed", f"The request is not valid: {error}") from None
        return method, content[0] if self._variant else content

    def reply(self, method: str, parts: list[wire.Element]) -> wire.Element:
        """Wraps the parts of an answer in the method's output element."""
        name = self._element(method, "output")
        reply = etree.Element(name, nsmap={"ns": name.namespace or ""})
        holder = etree.SubElement(reply, etree.QName(name.namespace, f"{method}Result")) if self._variant else reply
        holder.extend(parts)
        return reply


class _Published(etree.Resolver):
    """Resolves a schema's imports from the published documents instead of the network."""

    def __init__(self, documents: dict[str, bytes]) -> None:
        self._documents = documents

    def resolve(self, url: str, _: str, context: Any) -> Any:  # type: ignore[override]
        return self.resolve_string(self._documents[url.partition("?")[2]], context, base_url=url)


@cache
def files() -> dict[tuple[str, str], Path]:
    """Lists the WSDL files by system and service."""
    return {(file.parts[-3], file.stem): file for file in Path(__file__).parent.parent.glob("*/wsdl/*.wsdl")}


@cache
def load(system: str, service: str, variant: bool = False) -> Contract:
    """Returns a service's contract, or its variant."""
    return Contract(files()[system, service], variant)

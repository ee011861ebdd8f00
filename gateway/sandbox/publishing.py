"""A WSDL laid out as WCF publishes one, and a variant of it that differs as the real one might."""

from pathlib import Path

from lxml import etree

from gateway.sandbox import wire
from gateway.sandbox.wire import Element

XS = "http://www.w3.org/2001/XMLSchema"
WSAW_ACTION = "{http://www.w3.org/2006/05/addressing/wsdl}Action"
ADDRESS = "https://sandbox.invalid/Service.svc"  # stands for the address at which it is asked for

_POLICY = """<wsp:Policy xmlns:wsp="http://schemas.xmlsoap.org/ws/2004/09/policy" wsu:Id="policy"
    xmlns:wsu="http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-wssecurity-utility-1.0.xsd"
    xmlns:sp="http://schemas.xmlsoap.org/ws/2005/07/securitypolicy"
    xmlns:wsap="http://schemas.xmlsoap.org/ws/2004/08/addressing/policy">
  <wsp:ExactlyOne><wsp:All>
    <sp:AsymmetricBinding><wsp:Policy>
      <sp:AlgorithmSuite><wsp:Policy><sp:Basic256/></wsp:Policy></sp:AlgorithmSuite>
      <sp:Layout><wsp:Policy><sp:Lax/></wsp:Policy></sp:Layout><sp:IncludeTimestamp/>
    </wsp:Policy></sp:AsymmetricBinding>
    <sp:SignedSupportingTokens><wsp:Policy><sp:UsernameToken/></wsp:Policy></sp:SignedSupportingTokens>
    <wsap:UsingAddressing/>
  </wsp:All></wsp:ExactlyOne>
</wsp:Policy>"""


def documents(file: Path, *, variant: bool) -> dict[str, Element]:
    """Splits a WSDL into its published documents, by the query that asks for each: wsdl, xsd=xsd0 and so on."""
    namespace = etree.parse(file).getroot().get("targetNamespace", "")

    def read(path: Path) -> Element:
        text = path.read_text("utf-8")
        text = text.replace(f'"{namespace}"', f'"{namespace}/wcf"') if variant else text
        return etree.fromstring(text.encode(), etree.XMLParser(remove_comments=True))

    wsdl = read(file)
    (types,) = wire.every(wsdl, "types")
    schemas = [etree.fromstring(etree.tostring(schema)) for schema in types]
    imports = [
        etree.Element(f"{{{XS}}}import", namespace=schema.get("targetNamespace", ""), schemaLocation=_location(number))
        for number, schema in enumerate(schemas)
    ]
    types[:] = [etree.Element(f"{{{XS}}}schema", targetNamespace=f"{namespace}/Imports")]
    types[0].extend(imports)
    numbers: dict[str, int] = {}
    for schema in schemas:  # grows meanwhile
        for reference in schema.iterfind("*[@schemaLocation]"):
            if (name := reference.get("schemaLocation", "")) not in numbers:
                numbers[name] = len(schemas)
                schemas.append(read(file.parent / name))
            reference.set("schemaLocation", _location(numbers[name]))
    if variant:
        _vary(wsdl, schemas, file.stem)
    _add_policy(wsdl)
    return {"wsdl": wsdl} | {f"xsd=xsd{number}": schema for number, schema in enumerate(schemas)}


def _location(number: int) -> str:
    return f"{ADDRESS}?xsd=xsd{number}"


def part(wsdl: Element, method: str, direction: str) -> Element:
    """Finds the part that names an operation's input or output element."""
    operation = next(element for element in wire.every(wsdl, "portType/operation") if element.get("name") == method)
    name = wire.attribute(operation, direction, "message").rpartition(":")[2]
    return next(
        wire.every(message, "part")[0] for message in wire.every(wsdl, "message") if message.get("name") == name
    )


def _vary(wsdl: Element, schemas: list[Element], service: str) -> None:
    """Gives each method another Action and another wrapper with a second inside it, and reverses all sequences."""
    for sequence in [element for schema in schemas for element in schema.iter(f"{{{XS}}}sequence")]:
        if len({child.get("name") or child.get("ref") for child in sequence}) == len(sequence):  # else order is meaning
            sequence[:] = reversed(sequence)
    declared = {
        element.get("name"): (schema, element)
        for schema in reversed(schemas)
        for element in wire.every(schema, "element")
    }
    for operation in wire.every(wsdl, "binding/operation"):
        method = operation.get("name", "")
        wire.every(operation, "operation")[0].set("soapAction", f"{wsdl.get('targetNamespace')}/I{service}/{method}")
        for direction, outer, inner in (
            ("input", f"{method}Message", "request"),
            ("output", f"{method}MessageResponse", f"{method}Result"),
        ):
            named = part(wsdl, method, direction)
            prefix, _, name = named.get("element", "").rpartition(":")
            named.set("element", f"{prefix}:{outer}")
            schema, element = declared[name]
            wrapper = etree.SubElement(schema, f"{{{XS}}}element", name=outer)
            holder = etree.SubElement(etree.SubElement(wrapper, f"{{{XS}}}complexType"), f"{{{XS}}}sequence")
            holder.append(etree.fromstring(etree.tostring(element)))
            holder[0].set("name", inner)


def _add_policy(wsdl: Element) -> None:
    wsdl.insert(0, policy := etree.fromstring(_POLICY))
    (binding,) = wire.every(wsdl, "binding")
    binding.insert(0, etree.Element(etree.QName(etree.QName(policy).namespace, "PolicyReference"), URI="#policy"))
    actions = {child.get("name"): wire.attribute(child, "operation", "soapAction") for child in binding}
    for operation in wire.every(wsdl, "portType/operation"):
        for message, suffix in zip(operation, ("", "Response"), strict=False):
            stamped = etree.Element(message.tag, dict(message.attrib), nsmap={"wsaw": WSAW_ACTION[1:].split("}")[0]})
            stamped.set(WSAW_ACTION, actions[operation.get("name")] + suffix)
            operation.replace(message, stamped)
    wire.every(wsdl, "service/port/address")[0].set("location", ADDRESS)

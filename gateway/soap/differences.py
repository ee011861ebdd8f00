"""Where OKTE's WSDL differs from ours, in plain words, and whether using it is enough."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from gateway.market.errors import suggestion
from gateway.soap.contract import Contract, ContractError
from gateway.soap.shapes import Shape, plain

_SOAP_12 = b"http://schemas.xmlsoap.org/wsdl/soap12/"


class Difference(NamedTuple):
    """One way in which two WSDLs differ. It is `absorbed` if using OKTE's file is enough."""

    method: str  # empty for the whole service
    subject: str  # action, namespace, wrapper, names, order, operation or policy
    text: str
    absorbed: bool = True


def between(ours: Contract, theirs: Contract, methods: Sequence[str]) -> list[Difference]:
    """Lists how their WSDL differs from ours, for the service and for these methods."""
    differences = list(_of_service(theirs, methods))
    for method in methods:
        try:
            differences += (Difference(method, *fields) for fields in _of_method(ours, theirs, method))
        except ContractError as error:
            differences.append(Difference(method, "wrapper", f"{error}.", False))
    return list(dict.fromkeys(differences))


def _of_service(theirs: Contract, methods: Sequence[str]) -> Iterator[Difference]:
    text = b"".join(theirs.sources.values())
    if _SOAP_12 not in text:
        yield Difference("", "policy", "OKTE offers no SOAP 1.2 binding, and the gateway speaks only that.", False)
    if b"wsaw:UsingAddressing" in text and b"wsap:UsingAddressing" not in text:
        yield Difference("", "policy", "OKTE asks for WS-Addressing 2005/08, and the gateway sends 2004/08.", False)
    if b"Sha256" in text and b"AlgorithmSuite" in text:
        yield Difference("", "policy", 'OKTE asks for SHA-256: set signature_algorithm = "rsa-sha256".')
    if more := [name for name in theirs.methods if plain(name) not in map(plain, methods)]:
        yield Difference("", "operation", f"OKTE also has {', '.join(more)}, which the gateway does not call.")


_Differences = Iterator[tuple[str, str, bool]]


def _of_method(ours: Contract, theirs: Contract, method: str) -> _Differences:
    if not theirs.has(method):
        hint = suggestion(method, theirs.methods) or "."
        yield "operation", f"OKTE has no such operation{hint} If it has another name, rename it in the WSDL.", False
        return
    if ours.action(method) != theirs.action(method):
        yield "action", f"OKTE's is {theirs.action(method)}, and ours {ours.action(method)}.", True
    mine, other = ours.shape(method), theirs.shape(method)
    if mine.name != other.name:
        yield "wrapper", f"OKTE calls the request element {other.name}, and we {mine.name}.", True
    yield from _namespace(mine, other)
    for wrapper in theirs.inner_wrappers(method):
        yield "wrapper", f"OKTE has a further element {wrapper.name} inside {other.name}.", True
        other = wrapper
    if not mine.is_open:
        yield from _of_parts(mine, other, other.name, set())
    elif not (other.is_open or other.only_child):
        yield "names", f"OKTE's {other.name} holds {', '.join(_names(other))}, and not one whole document.", False


def _names(shape: Shape) -> list[str]:
    return [part.name for part in shape.parts.values()]


def _namespace(mine: Shape, other: Shape) -> _Differences:
    if (own := mine.qname.namespace) != (their := other.qname.namespace):
        yield "namespace", f"OKTE has {their or 'none'} where we have {own or 'none'}.", True


def _of_parts(mine: Shape, other: Shape, path: str, seen: set[tuple[int, int]]) -> _Differences:
    if (pair := (id(mine.declared.type), id(other.declared.type))) in seen:
        return
    seen.add(pair)
    unknown = [part for name, part in other.parts.items() if name not in mine.parts]
    for name, own in mine.parts.items():
        if (their := other.parts.get(name)) is None:
            when = "every request" if own.required else "a request that has it"
            hint = suggestion(own.name, [part.name for part in unknown]) or "."
            yield "names", f"OKTE has no {own.name} in {path}, so {when} fails{hint}", False
            continue
        yield from _of_part(own, their, path)
        yield from _of_parts(own, their, f"{path}/{their.name}", seen)
    for part in unknown:
        if part.required:
            yield "names", f"OKTE requires {part.name} in {path}, which the gateway does not write.", False
    if optional := [part.name for part in unknown if not part.required]:
        yield "names", f"OKTE also allows {', '.join(optional)} in {path}, which the gateway leaves out.", True
    common = [
        name
        for name, part in other.parts.items()
        if name in mine.parts and not part.is_attribute
        if not mine.parts[name].is_attribute
    ]
    if common != [name for name in mine.parts if name in common]:
        yield "order", f"In {path}, OKTE's order is {', '.join(other.parts[name].name for name in common)}.", True


def _of_part(own: Shape, their: Shape, path: str) -> _Differences:
    where = f"{their.name} in {path}"
    if own.name != their.name:
        yield "names", f"OKTE spells it {where}, and we {own.name}.", True
    if own.is_attribute != their.is_attribute:
        yield "names", f"OKTE has {where} as an {'attribute' if their.is_attribute else 'element'}.", True
    elif not own.is_attribute:
        yield from _namespace(own, their)
    if own.repeats and not their.repeats:
        yield "names", f"OKTE allows only one {where}, so a request with several fails.", False
    if their.required and not own.required:
        yield "names", f"OKTE requires {where}, which the gateway may leave out.", False
    if their.is_boolean and not own.is_boolean:
        yield "names", f"OKTE has {where} as true or false, and the gateway writes a code.", False

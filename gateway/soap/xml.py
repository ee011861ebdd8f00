"""Parsing XML safely, and reading it by local name."""

import gzip
import io
import zlib
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime
from functools import cache
from typing import Any, TypeAlias

from lxml import etree

from gateway.market.errors import Unreadable

Element: TypeAlias = etree._Element

MAX_BYTES = 64 * 2**20
MOST_NODES = 4_000_000  # elements and attributes, of which each takes 120 bytes or more
DEEPEST = 256  # libxml2 holds this one
LARGE = 2**20  # from here on, a message is handled in pieces

# Without comments, since one inside a number would cut its text short and leave the signature valid.
_SAFE: dict[str, Any] = {"resolve_entities": False, "load_dtd": False, "no_network": True, "remove_comments": True}
_NO_ENTITIES = "it declares or uses XML entities, which are refused"


def parse(data: bytes, *, undeclared_prefixes: bool = False, comments: bool = False) -> Element:
    """Parses a document, or raises Unreadable. It loads no file, and refuses entities and a DOCTYPE on an envelope."""
    data = data.lstrip(b" \t\r\n")
    _check_nodes(data)
    options: dict[str, Any] = {**_SAFE, "remove_comments": not comments}
    parser = etree.XMLParser(**options)
    try:
        root: Element = etree.fromstring(data, parser)
    except etree.XMLSyntaxError as error:
        causes = {entry.type_name for entry in parser.error_log.filter_from_errors()}
        if not (undeclared_prefixes and causes == {"NS_ERR_UNDEFINED_NAMESPACE"}):
            raise Unreadable(_cause(error)) from None
        root = etree.fromstring(data, etree.XMLParser(recover=True, **_SAFE))
    if (doctype := root.getroottree().docinfo.internalDTD) is not None:
        # In an attribute, an entity of the DOCTYPE's file leaves only a warning, and a gap in the value.
        undeclared = any(entry.type_name == "WAR_UNDECLARED_ENTITY" for entry in parser.error_log)
        if doctype.entities() or undeclared or next(root.iter(etree.Entity), None) is not None:
            raise Unreadable(_NO_ENTITIES)
        if name(root) == "Envelope":
            raise Unreadable("a SOAP message must not have a DOCTYPE")
    return root


def _check_nodes(data: bytes) -> None:
    if len(data) > MOST_NODES and data.count(b"<") - data.count(b"</") + data.count(b"=") > MOST_NODES:
        raise Unreadable(f"it has more than {MOST_NODES} elements and attributes")


def _cause(error: etree.XMLSyntaxError) -> str:
    if "Excessive depth" in error.msg:
        return f"it is nested more than {DEEPEST} levels deep"
    if "amplification" in error.msg or "entity reference loop" in error.msg:
        return _NO_ENTITIES
    return f"it is not well-formed XML: {error.msg}"


def parse_beginning(data: bytes) -> Element:
    """Parses as much of a tree as a message's first bytes hold."""
    with suppress(etree.XMLSyntaxError):
        root: Element | None = etree.fromstring(data.lstrip(b" \t\r\n"), etree.XMLParser(recover=True, **_SAFE))
        if root is not None:
            return root
    raise Unreadable("it is not XML")


def parse_file(data: bytes) -> Element:
    """Parses a document as people keep it: perhaps gzipped, perhaps in its envelope."""
    root = parse(unpacked(data))
    return content(root) if name(root) == "Envelope" else root


def unpacked(data: bytes) -> bytes:
    """Returns a file's content, which may be gzipped. Raises Unreadable if it is damaged or too large."""
    if data.startswith(b"\x1f\x8b"):
        try:
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_BYTES + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise Unreadable(f"its gzip packing is damaged: {error}") from None
    if len(data) > MAX_BYTES:
        raise Unreadable(f"it is larger than {MAX_BYTES >> 20} MiB")
    return data


def content(envelope: Element) -> Element:
    """Returns the element that an envelope's Body carries."""
    element = child(envelope, "Body").find("*")
    if element is None:
        raise Unreadable("its Body is empty")
    return element


def name(element: Element) -> str:
    """Returns an element's local name."""
    return str(element.tag).rpartition("}")[2]


def namespace(element: Element) -> str | None:
    """Returns an element's namespace."""
    return etree.QName(element).namespace


@cache
def _path(path: str) -> str:
    return "/".join(f"{{*}}{step}" for step in path.split("/"))


def find(parent: Element, path: str) -> Element | None:
    """Returns the first element at a path of local names, if there is one."""
    if "/" not in path:  # three times as quick
        return next(parent.iterchildren(_path(path)), None)
    return parent.find(_path(path))


def children(parent: Element, path: str) -> list[Element]:
    """Returns all elements at a path of local names."""
    return parent.findall(_path(path))


def child(parent: Element, path: str) -> Element:
    """Returns the first element at a path. Raises Unreadable if there is none."""
    element = find(parent, path)
    if element is None:
        raise Unreadable(f"{name(parent)} has no {path}")
    return element


def refuse_unknown(parts: Iterable[Element], known: tuple[str, ...]) -> None:
    """Raises Unreadable unless each part's name ends in one of these.

    It guards a reply that is about to be read as "OKTE has nothing", since the answer could be in an unknown part.
    """
    for part in parts:
        if not name(part).endswith(known):
            raise Unreadable(f"it holds none of what was asked, but the unknown element {name(part)[:60]!r}")


def text(parent: Element, path: str) -> str | None:
    """Returns the text at a path without its outer blanks, or None if it is missing or empty."""
    return None if (element := find(parent, path)) is None else (element.text or "").strip() or None


def required_text(parent: Element, path: str) -> str:
    """Returns the text at a path. Raises Unreadable if it is missing or empty."""
    value = text(parent, path)
    if value is None:
        raise Unreadable(f"{name(parent)} has no {path}")
    return value


def attribute(element: Element, key: str) -> str:
    """Returns an attribute's value. Raises Unreadable if it is missing or empty."""
    if not (value := (element.get(key) or "").strip()):
        raise Unreadable(f"{name(element)} has no attribute {key}")
    return value


def integer(value: str, what: str) -> int:
    """Reads a whole number of up to nine digits. `what` names it in the error."""
    if not (value.isascii() and value.isdigit() and len(value) < 10):
        raise Unreadable(f"{what} {value[:40]!r} is not a whole number")
    return int(value)


def instant(value: str) -> datetime:
    """Reads an xsd:dateTime. ISOT and ENTSO-E define theirs as UTC, whether or not the Z is written."""
    try:
        moment = datetime.fromisoformat(value.strip())
        return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        raise Unreadable(f"{value[:40]!r} is not a date and time") from None


def instant_text(moment: datetime) -> str:
    """Writes a moment as an xsd:dateTime in UTC."""
    return moment.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def serialize(element: Element, *, pretty: bool = False) -> bytes:
    """Writes an element as UTF-8."""
    return etree.tostring(element, encoding="utf-8", with_tail=False, pretty_print=pretty)

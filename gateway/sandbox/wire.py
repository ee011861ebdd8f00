"""What the sandbox's services share: the request that they get, faults, and small XML helpers."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import TypeAlias

from lxml import etree

Element: TypeAlias = etree._Element

OKTE = "24X-OT-SK------V"
SOAP = "http://www.w3.org/2003/05/soap-envelope"


@dataclass(frozen=True)
class Request:
    """An authenticated and validated request, as a service's method gets it."""

    eic: str  # of the account that signed it
    content: Element
    refuse: bool  # told to refuse it, whatever it holds


@dataclass(frozen=True)
class ReceivedRequest:
    """An entry in the log of requests that reached the server."""

    at: datetime
    system: str
    service: str
    method: str
    body: bytes


class SoapFault(Exception):
    """Ends a request with a SOAP fault."""

    def __init__(self, code: str, subcode: str, text: str) -> None:
        super().__init__(text)
        self.code = code
        self.subcode = subcode


def now() -> datetime:
    """Returns the present instant in UTC."""
    return datetime.now(UTC)


def utc_text(moment: datetime) -> str:
    """Writes an instant in UTC, to the second."""
    return moment.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def parse(data: bytes) -> Element:
    """Parses XML, and refuses a DTD as WCF does."""
    root = etree.fromstring(data, etree.XMLParser(resolve_entities=False, no_network=True))
    if root.getroottree().docinfo.doctype:
        raise SoapFault("Sender", "DeserializationFailed", "For security reasons DTD is prohibited.")
    return root


def every(parent: Element, path: str) -> list[Element]:
    """Finds all elements at a path of local names, in any namespace."""
    return parent.findall("/".join(f"{{*}}{step}" for step in path.split("/")))


def text(parent: Element, path: str) -> str:
    """Returns the stripped text of the first element at a path, or an empty text."""
    return next(((element.text or "").strip() for element in every(parent, path)), "")


def attribute(parent: Element, path: str, name: str = "v") -> str:
    """Returns an attribute of the first element at a path, or an empty text."""
    return next((element.get(name, "") for element in every(parent, path)), "")

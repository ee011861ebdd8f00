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
    def __init__(self, code: str, subcode: str, text: str) -> None:
        super().__init__(text)
        self.code, self.subcode = code, subcode


def now() -> datetime:
    return datetime.now(UTC)


def utc_text(moment: datetime) -> str:
    return moment.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def parse(data: bytes) -> Element:
    root = etree.fromstring(data, etree.XMLParser(resolve_entities=False, no_network=True))
    if root.getroottree().docinfo.doctype:
        raise SoapFault("Sender", "DeserializationFailed", "For security reasons DTD is prohibited.")
    return root


def every(parent: Element, path: str) -> list[Element]:
    return parent.findall("/".join(f"{{*}}{step}" for step in path.split("/")))


def text(parent: Element, path: str) -> str:
    return next(((each.text or "").strip() for each in every(parent, path)), "")


def attribute(parent: Element, path: str, name: str = "v") -> str:
    return next((each.get(name, "") for each in every(parent, path)), "")

"""A service's WSDL: the only place that knows its Action, namespaces, wrappers and element order."""

from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import zeep
from lxml import etree
from zeep.exceptions import Error as ZeepError

from gateway.soap import xml


class ContractError(Exception):
    """A WSDL cannot be used, or does not fit what we write."""


class _FilesOnly(zeep.Transport):
    def load(self, url: str) -> bytes:
        if urlsplit(url).scheme in ("http", "https"):
            raise OSError(f"it imports {url}; save that beside it and point schemaLocation at the file")
        return Path(url).read_bytes()


class Contract:
    def __init__(self, file: Path) -> None:
        self.file = file
        try:
            self._client: Any = zeep.Client(str(file), transport=_FilesOnly())  # type: ignore[no-untyped-call]
            self._service = self._client.service
        except Exception as error:  # zeep reports a faulty WSDL with whatever error it runs into
            raise ContractError(f"{file} is not a usable WSDL: {error}") from None

    def _operation(self, method: str) -> Any:
        try:
            return self._service._binding.get(method)
        except ValueError:
            raise ContractError(f"{self.file} has no operation {method}") from None

    def action(self, method: str) -> str:
        operation = self._operation(method)
        return str(operation.abstract.wsa_action or operation.soapaction)

    def wrapper(self, method: str) -> etree.QName:
        return etree.QName(self._operation(method).input.body.qname)

    def parameters(self, method: str) -> list[str]:
        return [name for name, _ in self._operation(method).input.body.type.elements]

    def write(self, method: str, document: dict[str, Any]) -> xml.Element:
        """The request element for plain data keyed by local names. zeep's own headers are left behind."""
        try:
            element = xml.content(self._client.create_message(self._service, method, **document))
        except (ZeepError, TypeError, ValueError) as error:
            raise ContractError(f"{self.file.name} does not fit the {method} request: {str(error)[:300]}") from None
        prefixes = {f"n{n}": uri for n, uri in enumerate(dict.fromkeys(_namespaces(element)))}
        etree.cleanup_namespaces(element, top_nsmap=prefixes)  # zeep declares one on every element
        return element


def _namespaces(root: xml.Element) -> list[str]:
    return [uri for element in root.iter("*") if (uri := etree.QName(element).namespace)]

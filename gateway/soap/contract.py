"""A service's WSDL: the only place that knows its Action, namespaces, wrappers and element order."""

from collections.abc import Hashable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import zeep
from lxml import etree
from zeep.exceptions import Error as ZeepError

from gateway.soap import stencils, xml
from gateway.soap.shapes import Shape, plain


class ContractError(Exception):
    """A WSDL cannot be used, or does not fit what we write."""

    def with_remedy(self) -> str:
        """Returns the message, with what to do about it."""
        remedy = "Correct that file or take it out of wsdl_dir, restart the gateway, and retry"
        return f"{str(self).rstrip('.')}. `okte-gateway wsdl diff` lists how it differs from ours. {remedy}."


class _FilesOnly(zeep.Transport):
    sources: dict[str, bytes]

    def load(self, url: str) -> bytes:
        if urlsplit(url).scheme in ("http", "https"):
            raise OSError(f"it imports {url}; `okte-gateway wsdl pull` saves a WSDL with its imports")
        if url not in self.sources:
            self.sources[url] = Path(url).read_bytes()
        xml.parse(self.sources[url])  # zeep would pass over an entity that it cannot see
        return self.sources[url]


class Contract:
    """One service's WSDL, with its imports.

    `ours` is the contract that this one replaces. It stands in for an operation that this one lacks.
    """

    def __init__(self, file: Path, ours: "Contract | None" = None, sources: Mapping[str, bytes] | None = None) -> None:
        self.file, self._ours = file, ours
        self.sources = dict(sources or {})  # the WSDL and its imports by path, as they were when first read
        try:
            transport = _FilesOnly()  # type: ignore[no-untyped-call]
            transport.sources = self.sources
            self._client: Any = zeep.Client(str(file), transport=transport)  # type: ignore[no-untyped-call]
            self._service = self._client.service
            self._operations = {plain(name): operation for name, operation in self._service._binding.all().items()}
        except Exception as error:  # zeep reports a faulty WSDL with whatever error it runs into
            raise ContractError(f"{file} is not a usable WSDL: {error}") from None
        self._shapes: dict[str, Shape] = {}
        self._stencils: dict[Hashable, stencils.Stencil | None] = {}
        _loaded[file, ours, tuple(self.sources.items())] = self

    def __reduce__(self) -> tuple[object, ...]:
        return _contract_again, (self.file, self._ours, tuple(self.sources.items()))

    @property
    def methods(self) -> list[str]:
        """The names of its operations."""
        return [operation.name for operation in self._operations.values()]

    def has(self, method: str) -> bool:
        """Whether it has that operation, in any spelling."""
        return plain(method) in self._operations

    def _owner(self, method: str) -> "Contract":
        return self._ours if self._ours and not self.has(method) else self

    def _operation(self, method: str) -> Any:
        try:
            return self._owner(method)._operations[plain(method)]
        except KeyError:
            raise ContractError(f"{self.file} has no operation {method}") from None

    def action(self, method: str) -> str:
        """Returns an operation's WS-Addressing Action."""
        operation = self._operation(method)
        return str(operation.abstract.wsa_action or operation.soapaction)

    def shape(self, method: str) -> Shape:
        """Returns the shape of an operation's request element."""
        if method not in self._shapes:
            body = self._operation(method).input.body
            if body is None or body.qname is None or len(self._operation(method).input.abstract.parts) > 1:
                raise ContractError(f"in {self.file.name}, the {method} request is not one element")
            self._shapes[method] = Shape(body)
        return self._shapes[method]

    def wrapper(self, method: str) -> etree.QName:
        """Returns the name of an operation's request element."""
        return self.shape(method).qname

    def inner_wrappers(self, method: str) -> list[Shape]:
        """Returns the elements that a replacement puts between the request element and what ours has in it."""
        if not self._ours:
            return []
        shape, ours = self.shape(method), self._ours.shape(method)
        if ours.parts:
            return shape.wrappers(set(ours.parts))
        child = shape.only_child  # ours holds a whole document, or nothing
        return [child] if child and (child.is_open or child.only_child) else []

    def parameters(self, method: str) -> list[str]:
        """Returns the names of what an operation's request holds."""
        return [part.name for part in [self.shape(method), *self.inner_wrappers(method)][-1].parts.values()]

    def write(self, method: str, document: dict[str, Any] | xml.Element) -> xml.Element:
        """Makes the request element of plain data keyed by local names. Raises ContractError."""
        if not isinstance(document, dict):
            return document
        for wrapper in reversed(self.inner_wrappers(method)):
            document = {wrapper.key: document}
        owner, name = self._owner(method), self._operation(method).name
        try:
            element = xml.content(
                owner._client.create_message(owner._service, name, **self.shape(method).fit(document))
            )
        except (ZeepError, TypeError, ValueError) as error:
            raise ContractError(f"{self.file.name} does not fit the {method} request: {str(error)[:300]}") from None
        prefixes = {f"n{n}": uri for n, uri in enumerate(dict.fromkeys(_namespaces(element)))}
        etree.cleanup_namespaces(element, top_nsmap=prefixes)  # zeep declares one on every element
        return element

    def write_often(self, method: str, document: dict[str, Any] | xml.Element) -> xml.Element:
        """Does the same as `write` in a sixth of the time, for documents that come in few forms."""
        texts: list[str] = []
        if isinstance(document, dict):
            with suppress(ContractError, ValueError):  # `write` says what is wrong
                if (form := (method, stencils.outline(document, texts))) not in self._stencils:
                    self._stencils[form] = stencils.Stencil.of(document, partial(self.write, method))
                if stencil := self._stencils[form]:
                    return stencil.filled(texts)
        return self.write(method, document)

    def enclose(self, method: str, document: xml.Element) -> xml.Element:
        """Puts the request element around a whole document, whose content is not touched."""
        shape = self.shape(method)
        request = parent = etree.Element(shape.qname, nsmap={"n0": uri} if (uri := shape.qname.namespace) else None)
        first = plain(xml.name(next(document.iterchildren("*"), document)))
        for _ in range(4):
            child = shape.parts.get(plain(xml.name(document))) or shape.only_child
            if child and (child.qname == document.tag or first in child.parts):
                document.tag = child.qname.text  # .NET can have the root under a name of the service's own
            elif not shape.is_open:
                if not child:
                    break
                shape, parent = child, etree.SubElement(parent, child.qname)
                continue
            parent.append(document)
            return request
        raise ContractError(f"{self.file.name} has no place for {xml.name(document)} in the {method} request")

    def unwrapped(self, method: str, reply: xml.Element) -> xml.Element:
        """Returns a reply's content. A service that wraps its requests twice does the same to its replies."""
        for _ in self.inner_wrappers(method):
            if len(reply) == 1 and xml.name(reply[0]).lower().endswith(("response", "result")) and len(reply[0]):
                reply = reply[0]
        return reply


_Sources = tuple[tuple[str, bytes], ...]
_loaded: dict[tuple[Path, Contract | None, _Sources], Contract] = {}


def _contract_again(file: Path, ours: Contract | None, sources: _Sources) -> Contract:
    """Unpickles a contract in a worker process, which has mostly inherited it. Its files may have changed since."""
    return _loaded.get((file, ours, sources)) or Contract(file, ours, dict(sources))


def _namespaces(root: xml.Element) -> list[str]:
    return [uri for element in root.iter("*") if (uri := etree.QName(element).namespace)]

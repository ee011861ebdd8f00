"""The requests of a pull differ only in their texts, so zeep writes the first and the others are filled in."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from itertools import count
from typing import Any

from lxml import etree

from gateway.soap import xml

_MARK = "\ue000"  # for private use, so no WSDL has it


def outline(value: Any, texts: list[str]) -> Hashable:
    """Returns all of a document but its texts, which are added to the list."""
    if isinstance(value, str) and value:
        texts.append(value)
        return str
    if isinstance(value, dict):
        return tuple([(key, outline(item, texts)) for key, item in value.items()])
    return (list, *[outline(item, texts) for item in value]) if isinstance(value, list) else repr(value)


def _marked(value: Any, numbers: Iterator[int]) -> Any:
    if isinstance(value, str) and value:
        return f"{_MARK}{next(numbers)}"
    if isinstance(value, dict):
        return {key: _marked(item, numbers) for key, item in value.items()}
    return [_marked(item, numbers) for item in value] if isinstance(value, list) else value


@dataclass(frozen=True)
class Stencil:
    """A request element with gaps for its texts."""

    blank: bytes
    places: list[int | None]  # for each element, which text it takes

    @classmethod
    def of(cls, document: dict[str, Any], write: Callable[[dict[str, Any]], xml.Element]) -> "Stencil | None":
        """Makes a document's stencil. Returns None unless each text simply becomes the content of one element."""
        element = write(_marked(document, numbers := count()))
        places = [int(node.text[1:]) if node.text and node.text[0] == _MARK else None for node in element.iter()]
        is_plain = sorted(place for place in places if place is not None) == list(range(next(numbers)))
        return cls(xml.serialize(element), places) if is_plain else None

    def filled(self, texts: list[str]) -> xml.Element:
        """Returns the request element with these texts."""
        root = etree.fromstring(self.blank)
        for element, place in zip(root.iter(), self.places, strict=True):
            if place is not None:
                element.text = texts[place]
        return root

"""Field tables. A message is a model whose fields say where they stand, which serves writing, reading and OpenAPI."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import count
from operator import attrgetter
from typing import Annotated, Any, get_args, get_origin, get_type_hints

from pydantic import BaseModel

from gateway.market.errors import Invalid, Unreadable
from gateway.market.types import M, validated
from gateway.soap import xml

_ranks = count()
_NEVER_REPEATED = {"BGM", "CAV", "MEA"}


class Segment:
    """A kind of segment, and the group in which it stands.

    `key` tells it from others of its name. Such siblings are written in the order in which they are defined.
    """

    def __init__(
        self, name: str, key: tuple[str, str] | None = None, within: "Segment | None" = None, **constants: str
    ) -> None:
        self.name, self.key, self.within, self.rank = name, key, within, next(_ranks)
        self.constants = dict([key] if key else []) | constants

    def plain(self, **fields: Any) -> dict[str, Any]:
        """Returns the segment as zeep takes it: its constants and these fields."""
        return self.constants | fields


@dataclass(frozen=True, eq=False)
class At:
    """A field's place. `codes` are OKTE's for the values of its Literal, in their order, or for true and false."""

    segment: Segment
    element: str
    codes: tuple[str | None, ...] = ()
    write: Callable[[Any], str | None] = str
    read: Callable[[str], Any] = str
    also: Mapping[Any, Mapping[str, str]] = field(default_factory=dict)  # what a value adds to its segment
    many: bool = False


def _place(hint: Any) -> At | None:
    """Finds the place in a field's annotation, and has it translate between the field's values and OKTE's codes."""
    if get_origin(hint) is not Annotated:
        return next(filter(None, map(_place, get_args(hint))), None)
    at = next((mark for mark in hint.__metadata__ if isinstance(mark, At)), None)
    if at is None or not at.codes:
        return at or _place(hint.__origin__)
    codes = dict(zip(get_args(hint.__origin__) or (True, False), at.codes, strict=True))
    names = {code: name for name, code in codes.items()}
    return replace(at, write=codes.__getitem__, read=lambda code: names.get(code, code))  # an unknown code is kept


@cache
def _table(model: type[BaseModel]) -> dict[str, At]:
    """Returns the place of each field that has one."""
    hints = get_type_hints(model, include_extras=True)
    return {name: at for name in model.model_fields if (at := _place(hints[name]))}


def write(message: BaseModel, fixed: Mapping[Segment, Mapping[str, str]] | None = None) -> dict[str, Any]:
    """Returns a message's segments, and the `fixed` ones, for zeep. A field that is None leaves no segment."""
    filled: dict[Segment, dict[str, Any]] = {segment: dict(own) for segment, own in (fixed or {}).items()}
    for name, at in _table(type(message)).items():
        if (value := getattr(message, name)) is not None and (text := at.write(value)) is not None:
            elements = filled.setdefault(at.segment, {})
            elements[at.element] = text
            if at.also:
                elements.update(at.also.get(value, {}))
    for segment in list(filled):
        outer = segment.within
        while outer:
            filled.setdefault(outer, {})
            outer = outer.within
    document: dict[str, Any] = {}
    for segment in sorted(filled, key=attrgetter("rank")):
        filled[segment] = segment.plain(**filled[segment])
        group = filled[segment.within] if segment.within else document
        if segment.name in _NEVER_REPEATED:
            group[segment.name] = filled[segment]
        else:
            group.setdefault(segment.name, []).append(filled[segment])
    return document


def _text(segment: xml.Element, name: str) -> str:
    element = next(segment.iterchildren(f"{{*}}{name}"), None)
    return "" if element is None else (element.text or "").strip()


class _Groups:
    """Finds a document's segments. It looks at each group once, since a listing has hundreds of thousands."""

    def __init__(self, root: xml.Element, only: Mapping[Segment, xml.Element]) -> None:
        self._root, self._only = root, only
        self._by_code: dict[tuple[Segment | None, str, str | None], dict[str | None, list[xml.Element]]] = {}

    def find(self, segment: Segment | None) -> list[xml.Element]:
        if segment is None or segment in self._only:
            return [self._only[segment] if segment else self._root]
        qualifier, code = segment.key or (None, None)
        if (place := (segment.within, segment.name, qualifier)) not in self._by_code:
            by_code = self._by_code.setdefault(place, {})
            for outer in self.find(segment.within):
                for element in outer.iterchildren(f"{{*}}{segment.name}"):
                    by_code.setdefault(qualifier and _text(element, qualifier), []).append(element)
        return self._by_code[place].get(code, [])


def _value(alias: str, at: At, groups: _Groups) -> Any:
    segments = groups.find(at.segment)
    texts = list(dict.fromkeys(filter(None, (_text(segment, at.element) for segment in segments))))
    if len(texts) > 1 and not at.many:
        raise Unreadable(f"its {alias!r} is given as both {texts[0][:40]!r} and {texts[1][:40]!r}")
    if not texts:
        return None
    return [at.read(text) for text in texts] if at.many else at.read(texts[0])


def values(
    model: type[BaseModel],
    root: xml.Element,
    only: Mapping[Segment, xml.Element] | None = None,
    unreadable: list[str] | None = None,
) -> Any:
    """Returns the fields that an element holds, by their names in the API. `only` picks one of a repeated group.

    If `unreadable` is given, a field that cannot be read is left out and its name is added there.
    """
    held, groups = {}, _Groups(root, only or {})
    for name, at in _table(model).items():
        alias = model.model_fields[name].alias or name
        try:
            if (value := _value(alias, at, groups)) is not None:
                held[alias] = value
        except Unreadable:
            if unreadable is None:
                raise
            unreadable.append(alias)
    return held


def read(model: type[M], root: xml.Element, only: Mapping[Segment, xml.Element] | None = None, **more: Any) -> M:
    """Reads an element into a model. `more` has the fields that have no place. Raises Unreadable."""
    try:
        return validated(model, values(model, root, only) | more)
    except Invalid as error:
        raise Unreadable(f"in its {xml.name(root)}, {error}") from None


def read_groups(model: type[M], root: xml.Element, group: Segment) -> Iterator[M]:
    """Reads one model for each repetition of a group."""
    return (read(model, root, {group: element}) for element in xml.children(root, group.name))

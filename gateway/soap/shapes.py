"""A request's elements and attributes as a WSDL has them, and fitting our data to names that differ in spelling."""

import re
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

from lxml import etree
from zeep import xsd


@lru_cache(4096)
def plain(name: str) -> str:
    """Returns the same text for the spellings of a name that OKTE's documents mix."""
    return re.sub(r"[-_]", "", name).lower().replace("identificator", "identifier")


@dataclass(frozen=True)
class Shape:
    """An element or an attribute. Its parts are read when asked for, since a type can contain itself."""

    declared: Any = field(repr=False)  # zeep's
    key: str = ""  # by which zeep takes its value
    in_choice: bool = False

    @property
    def qname(self) -> etree.QName:
        """Its name with its namespace."""
        return etree.QName(self.declared.qname)

    @property
    def name(self) -> str:
        """Its local name."""
        return self.qname.localname

    @property
    def is_attribute(self) -> bool:
        """Whether it is an attribute."""
        return isinstance(self.declared, xsd.Attribute)

    @property
    def required(self) -> bool:
        """Whether a request must have it."""
        return bool(self.declared.required if self.is_attribute else self.declared.min_occurs and not self.in_choice)

    @property
    def repeats(self) -> bool:
        """Whether it may come more than once."""
        return not self.is_attribute and bool(self.declared.accepts_multiple)

    @property
    def is_boolean(self) -> bool:
        """Whether its type is xsd:boolean."""
        return isinstance(self.declared.type, xsd.Boolean)

    @property
    def is_open(self) -> bool:
        """Whether it takes any element."""
        kind = self.declared.type
        return type(kind) is xsd.AnyType or any(
            isinstance(element, xsd.Any) for _, element in getattr(kind, "elements", ())
        )

    @cached_property
    def parts(self) -> dict[str, "Shape"]:
        """Its elements in their order and then its attributes, by plain name. zeep keys a second NAD as NAD__1."""
        kind = self.declared.type
        chosen = {id(element) for _, group in getattr(kind, "elements_nested", ()) for element in _chosen(group)}
        return {
            plain(key): Shape(declared, key, id(declared) in chosen)
            for key, declared in (*getattr(kind, "elements", ()), *getattr(kind, "attributes", ()))
            if getattr(declared, "qname", None) and not key.startswith("_value_")
        }

    @property
    def only_child(self) -> "Shape | None":
        """The one element that it holds, if that is a container too."""
        children = [part for part in self.parts.values() if not part.is_attribute]
        return children[0] if len(children) == 1 and (children[0].parts or children[0].is_open) else None

    def wrappers(self, names: set[str]) -> list["Shape"]:
        """Returns the further elements inside this one that lie around those with these plain names."""
        path: list[Shape] = []
        while not names & (inner := path[-1] if path else self).parts.keys():
            if not (child := inner.only_child) or len(path) > 3:
                return []
            path.append(child)
        return path

    def fit(self, value: Any) -> Any:
        """Keys the data as this WSDL spells things. What it does not know is left for zeep to refuse."""
        if isinstance(value, list):
            return [self.fit(item) for item in value]
        if not isinstance(value, dict):
            return value
        matched = [(self.parts.get(plain(key)), key, item) for key, item in value.items()]
        return {part.key if part else key: part.fit(item) if part else item for part, key, item in matched}


def _chosen(group: Any, inside: bool = False) -> list[Any]:
    """The elements that stand in a choice or an optional group, and so need not be there."""
    if not isinstance(group, list):
        return [group] if inside else []
    inside = inside or isinstance(group, xsd.Choice) or getattr(group, "min_occurs", 1) == 0
    return [element for member in group for element in _chosen(member, inside)]

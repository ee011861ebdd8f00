"""Reduces JSON to its forms, and XML to an outline, so that ids, times and amounts of data drop out."""

import hashlib
import re
from collections import defaultdict
from itertools import groupby

from lxml import etree

_UUID = r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}"
_TEXTS = {
    "uuid": _UUID,
    "day": r"\d{4}-\d\d-\d\d",
    "month": r"\d{4}-\d\d",
    "instant": r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ",
    "instant.us": r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{6}Z",
    "numeral": r"-?\d{1,11}(\.\d+)?",  # a longer one is a digest that happens to have no letter
}
_TYPES = {type(None): "null", bool: "bool", int: "int", float: "float", list: "[]", dict: "{}"}


def form_of(value):
    """Names a JSON value's type. A string's form is in quotes, and an unusual instant shows its pattern."""
    if not isinstance(value, str):
        return _TYPES[type(value)]
    for name, pattern in _TEXTS.items():
        if re.fullmatch(pattern, value):
            return f'"{name}"'
    if re.fullmatch(r"\d{4}-\d\d-\d\d[T ]\d\d:\S*", value):
        return '"' + re.sub(r"\d", "9", value).replace(" ", "_") + '"'
    return '"text"'


class Forms:
    """Collects the fields of all objects seen at each place, with every form that each field had.

    `shared` gives the name under which an object is listed wherever it appears, or nothing.
    """

    def __init__(self, shared=lambda _: None):
        self._shared = shared
        self._fields = defaultdict(lambda: defaultdict(set))
        self._always = {}

    def add(self, subject, value):
        form = self._visit(subject, "$", value)
        if form != {"{}"}:
            self._fields[subject, ""]["$"] |= form
            self._always[subject, ""] = {"$"}

    def _visit(self, subject, path, value):
        if isinstance(value, list):
            return {f"[{form}]" for item in value for form in self._visit(subject, f"{path}[]", item)} or {"[]"}
        if not isinstance(value, dict):
            return {form_of(value)}
        if name := self._shared(value):
            subject, path = name, "$"
        fields = self._fields[subject, path]
        self._always[subject, path] = self._always.get((subject, path), set(value)) & set(value)
        for key, item in value.items():
            fields[key] |= self._visit(subject, f"{path}.{key}", item)
        return {name or "{}"}

    def lines(self):
        """Gives a line for each place. A field that was sometimes absent has a question mark."""
        for (subject, path), fields in sorted(self._fields.items()):
            always = self._always[subject, path]
            words = [f"{key}{'' if key in always else '?'}={_joined(forms)}" for key, forms in sorted(fields.items())]
            yield " ".join([f"{subject} {path}".strip() + ":", *words])


def _joined(forms):
    """Leaves out what only chance adds: an instant on the whole second, and a list that was still empty."""
    by_chance = {form.replace("instant.us", "instant") for form in forms if "instant.us" in form}
    if any(form.startswith("[") and form != "[]" for form in forms):
        by_chance.add("[]")
    return "|".join(sorted(forms - by_chance))


def outline(document):
    """Gives an XML document as indented lines, with every name, attribute and text in its order.

    A namespace is shown where it differs from that of the sibling before, or else of the parent. Of a long run of like
    elements, all but the first and the last become a digest.
    """
    return _lines(etree.fromstring(document))


def _lines(element):
    name = etree.QName(element)
    before = next(element.itersiblings("*", preceding=True), element.getparent())
    is_same = before is not None and etree.QName(before).namespace == name.namespace
    head = name.localname if is_same else f"{{{name.namespace or ''}}}{name.localname}"
    head += f"={text}" if (text := (element.text or "").strip()) else ""
    head += "".join(f" @{key}={value}" for key, value in element.attrib.items())
    parts = []
    for tag, run in groupby(element.iterchildren("*"), lambda child: child.tag):
        outlines = [_lines(child) for child in run]
        if len(outlines) > 12:
            digest = hashlib.sha256(repr(outlines[1:-1]).encode()).hexdigest()[:12]
            outlines[1:-1] = [[f"... {len(outlines) - 2} more {etree.QName(tag).localname} with digest {digest}"]]
        parts += outlines
    line = f"{head}({', '.join(part[0] for part in parts)})" if parts else head
    if not parts or (all(len(part) == 1 for part in parts) and len(line) <= 300):
        return [line]
    lines = [head]
    for are_leaves, run in groupby(parts, lambda part: len(part) == 1 and "(" not in part[0]):
        inner = [line for part in run for line in part]
        lines += [f"  {line}" for line in ([", ".join(inner)] if are_leaves else inner)]
    return lines

"""Puts a request's example together from those of its model and fields. `market/examples.py` says how to give one."""

from gateway.market import examples
from gateway.web.openapi.schemas import Json, Schemas


class _NoExample(Exception):
    """A required field has no example, and none follows from its type."""


def of_body(body: Json, schemas: Schemas) -> object | None:
    """Returns an example with every field that is required or has one, or None if a required field has none."""
    try:
        return _example(body, schemas)
    except _NoExample:
        return None


def _example(schema: Json, schemas: Schemas) -> object:
    match schemas.resolved(schema) | schema:
        case {"examples": [first, *_]} | {"const": first} | {"enum": [first, *_]}:
            return first
        case {"anyOf": [choice, *_]}:
            return _example(choice, schemas)
        case {"format": "date"}:
            return examples.DAY
        case {"type": "boolean"}:
            return True
        case {"items": item}:
            return [_example(item, schemas)]
        case {"properties": fields} as model:
            shown = (name for name, field in fields.items() if name in model.get("required", ()) or "examples" in field)
            return {name: _example(fields[name], schemas) for name in shown}
    raise _NoExample

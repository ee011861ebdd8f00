"""The `operations` command, which lists OKTE's operations and writes their reference page."""

import inspect
from collections.abc import Iterator
from typing import Annotated, Any

import typer
from pydantic import BaseModel

from gateway import app
from gateway.cli import common, output
from gateway.engine.operation import AnyOperation, Write

_HEAD = """\
# Operations

`okte-gateway operations --markdown` writes this page from the catalogue. Call an operation with
`POST /v1/operations/{system}/{service}/{method}` and the fields below as JSON. Bold fields are required, and the
job's `result` holds the reply. A day is `YYYY-MM-DD`, and a decimal is a number or a string.
"""


def operations(
    as_json: common.AsJson = False,
    markdown: Annotated[bool, typer.Option("--markdown", help="Print the reference, with each one's fields.")] = False,
) -> None:
    """List OKTE's operations that the gateway can call."""
    if markdown:
        typer.echo(reference(), nl=False)
        return
    catalogue = []
    for system in app.SYSTEMS:
        contracts = system.contracts()
        for operation in system.operations:
            action = contracts[operation.service].action(operation.method)
            catalogue.append(
                {"system": system.name, "service": operation.service, "method": operation.method, "action": action}
            )
    if as_json:
        output.data(catalogue)
    else:
        output.table(("System", "Service", "Method"), [list(entry.values())[:3] for entry in catalogue])
        typer.echo("Call one with POST /v1/operations/{system}/{service}/{method}.", err=True)


def reference() -> str:
    """Writes the reference page of all operations as Markdown."""
    parts = [_HEAD]
    for system in (system for system in app.SYSTEMS if system.operations):
        parts += [
            f"## {system.name.upper()}\n",
            *(text for operation in system.operations for text in _entry(operation)),
        ]
    return "\n".join(parts)


def _entry(operation: AnyOperation) -> Iterator[str]:
    yield f"### {operation.service}/{operation.method}\n"
    if purpose := type(operation).__doc__:
        yield f"{inspect.cleandoc(purpose).splitlines()[0]}\n"
    roles = ", ".join(f"`{role}`" for role in sorted(operation.roles or ())) or "any"
    effect = "Write" if isinstance(operation, Write) else "Read"
    yield f"{effect}. Job kind `{operation.kind}`, scope `{operation.scope}`. Roles: {roles}.\n"
    configured: dict[str, str] = getattr(operation, "configured", {})
    schema = operation.model.model_json_schema()
    rows = ["| Field | Value |", "|---|---|"]
    for name, (field, required) in _fields(schema, schema).items():
        default = f"the participant's `{configured[name]}`" if name in configured else _default(field)
        notes = [_value(field, schema), field.get("description"), default and f"Default: {default}"]
        shown = f"**`{name}`**" if required and not default else f"`{name}`"
        rows.append(f"| {shown} | {'. '.join(filter(None, notes))} |")
    if rows[2:]:
        yield "\n".join(rows) + "\n"
    result: type[BaseModel] | None = getattr(operation, "result", None)
    if result:
        yield f"Result: {', '.join(f'`{field.alias or name}`' for name, field in result.model_fields.items())}.\n"


def _choices(field: dict[str, Any], root: dict[str, Any]) -> list[dict[str, Any]]:
    choices = (choice for choice in field.get("anyOf", [field]) if choice.get("type") != "null")
    return [root["$defs"][choice["$ref"].rpartition("/")[2]] if "$ref" in choice else choice for choice in choices]


def _fields(schema: dict[str, Any], root: dict[str, Any], prefix: str = "") -> dict[str, tuple[dict[str, Any], bool]]:
    fields = {}
    for name, field in schema.get("properties", {}).items():
        fields[prefix + name] = field, name in schema.get("required", ())
        for choice in _choices(field, root):
            inner = _choices(choice["items"], root)[0] if "items" in choice else choice
            fields |= _fields(inner, root, f"{prefix}{name}{'[]' if 'items' in choice else ''}.")
    return fields


def _value(field: dict[str, Any], root: dict[str, Any]) -> str:
    first, *others = _choices(field, root)
    if names := first.get("enum") or ([first["const"]] if "const" in first else None):
        return ", ".join(f"`{name}`" for name in names)
    if "items" in first:
        return f"List: {_value(first['items'], root)}"
    kind = "decimal" if others and first.get("type") == "number" else first.get("format") or first.get("type", "any")
    return {"string": "Text", "date": "Day", "date-time": "Instant"}.get(kind, kind.capitalize())


def _default(field: dict[str, Any]) -> str | None:
    default = field.get("default")
    return None if default in (None, [], {}) else f"`{str(default).lower() if isinstance(default, bool) else default}`"

"""Holds answers against the API's description."""

import json
import re
from functools import cache

import jsonschema_rs

from gateway import app


@cache
def document():
    return json.loads(app.description())


def operations():
    return [(method.upper(), path, each) for path, item in document()["paths"].items() for method, each in item.items()]


def example(operation):
    """The example of an operation's request."""
    path = f"/v1/operations/{operation.system}/{operation.service}/{operation.method}"
    return document()["paths"][path]["post"]["requestBody"]["content"]["application/json"]["example"]


@cache
def _closed():
    """The description lets answers gain fields. Here a field that it does not name is a fault."""
    schemas = document()["components"]["schemas"]
    objects = {name for name, schema in schemas.items() if schema.keys() & {"properties", "allOf"}}
    closed = objects - {"JobBase", "EventBase"}  # their variants add fields, and are closed
    return schemas | {name: {"unevaluatedProperties": False} | schemas[name] for name in closed}


@cache
def _validator(schema):
    whole = json.loads(schema) | {"components": {"schemas": _closed()}}
    return jsonschema_rs.Draft202012Validator(whole, validate_formats=True)


def faults(schema, value):
    validator = _validator(json.dumps(schema))
    errors = [] if validator.is_valid(value) else validator.iter_errors(value)
    return [f"{cause.instance_path}: {cause.message[:600]}" for error in errors for cause in _causes(error)]


def _causes(error):
    """Where no choice fits, the faults of those that were meant: not of a job of another kind, or of null."""
    choices = getattr(error.kind, "context", None) or []
    meant = [faults for faults in choices if not any(_is_another_choice(fault, error) for fault in faults)]
    return [cause for faults in meant for fault in faults for cause in _causes(fault)] or [error]


def _is_another_choice(fault, error):
    place = fault.instance_path[len(error.instance_path) :]
    return place in (["kind"], ["type"]) or (not place and fault.schema_path[-1] == "type")


@cache
def _patterns():
    return [(method, re.compile(re.sub(r"\{\w+\}", "[^/]+", path), re.I), each) for method, path, each in operations()]


def check(method, path, answer):
    path = path.partition("?")[0]
    described = next((each for verb, route, each in _patterns() if verb == method and route.fullmatch(path)), None)
    if described is None:
        return  # the sandbox, the console, or no route at all
    about = f"{method} {path} answered {answer.status}, which differs from the API's description"
    response = described["responses"].get(str(answer.status))
    assert response, about
    if "$ref" in response:
        response = document()["components"]["responses"][response["$ref"].rpartition("/")[2]]
    if answer.body:
        media_type = answer.headers["Content-Type"].partition(";")[0]
        assert media_type in response["content"], f"{about}: {media_type}"
        if media_type.endswith("json"):
            wrong = faults(response["content"][media_type]["schema"], answer.json)
            assert not wrong, f"{about}: {wrong[:3]}"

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


@cache
def _closed():
    """The description lets answers gain fields. Here a field that it does not name is a fault."""
    schemas, closed = document()["components"]["schemas"], {"additionalProperties": False}
    return {name: closed | schema if "properties" in schema else schema for name, schema in schemas.items()}


@cache
def _validator(schema):
    whole = json.loads(schema) | {"components": {"schemas": _closed()}}
    return jsonschema_rs.Draft202012Validator(whole, validate_formats=True)


def faults(schema, value):
    return [f"{each.instance_path}: {each.message[:600]}" for each in _validator(json.dumps(schema)).iter_errors(value)]


@cache
def _patterns():
    return [(method, re.compile(re.sub(r"\{\w+\}", "[^/]+", path), re.I), each) for method, path, each in operations()]


def check(method, path, answer):
    path = path.partition("?")[0]
    described = next((each for verb, route, each in _patterns() if verb == method and route.fullmatch(path)), None)
    if described is None:
        return  # the sandbox, the console, or no route at all
    about = f"{method} {path} answered {answer.status}, which differs from gateway/openapi"
    response = described["responses"].get(str(answer.status))
    assert response, about
    if "$ref" in response:
        response = document()["components"]["responses"][response["$ref"].rpartition("/")[2]]
    if answer.body:
        media_type = answer.headers["Content-Type"].partition(";")[0]
        assert media_type in response["content"], f"{about}: {media_type}"
        if media_type.endswith("json"):
            found = faults(response["content"][media_type]["schema"], answer.json)
            assert not found, f"{about}: {found[:3]}"

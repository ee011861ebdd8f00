"""Puts the OpenAPI 3.1 document together."""

import inspect
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from http import HTTPStatus
from typing import Any

from gateway.engine.operation import AnyOperation, Write
from gateway.engine.system import System
from gateway.openapi import examples, metering, remit, running, schemas, trading, words
from gateway.openapi.about import CSV, JSON, XML, About
from gateway.openapi.schemas import Json, Schemas, Use
from gateway.web.requests import Query, Refreshable
from gateway.web.routes import operation_routes
from gateway.web.writes import WriteQuery

_BY_TAG = {"Trading": trading.ROUTES, "Metering": metering.ROUTES, "REMIT": remit.ROUTES, "Running": running.ROUTES}


@dataclass(frozen=True)
class _Entry:
    method: str
    path: str
    tag: str
    about: About
    scopes: Sequence[str] = ()  # any one of them
    query: type[Query] | None = None  # None where it needs no token

    @property
    def makes_job(self) -> bool:
        return not (self.about.answer or self.about.gives)

    def asks(self, model: type[Query]) -> bool:
        return self.query is not None and issubclass(self.query, model)


def template(path: str) -> str:
    """Without the router's patterns."""
    return re.sub(r":[^}]*\}", "}", path)


def describe(routes: Sequence[Any], systems: Sequence[System]) -> Json:
    operations = [operation for system in systems for operation in system.operations]
    entries = [*_of_routes(routes), *map(_of_operation, operations)]
    known = Schemas(_models(entries))
    for operation in operations:
        known.make_optional(operation.model, getattr(operation, "configured", ()))
    for name, example in examples.ANSWERS.items():
        known.named[name]["examples"] = [example]
    paths: Json = {}
    for entry in entries:
        paths.setdefault(entry.path, {})[entry.method.lower()] = _path_item(entry, known)
    problem = {"application/problem+json": {"schema": known.of_answer(running.Problem)}}
    token = {"type": "http", "scheme": "bearer", "description": "A configured token, which has scopes."}
    return {
        "openapi": "3.1.0",
        "info": {"title": "okte-gateway", "version": "1", "description": words.INTRODUCTION},
        "tags": [{"name": name} for name in dict.fromkeys([*_BY_TAG, *(each.tag for each in entries)])],
        "paths": paths,
        "webhooks": {"event": {"post": _webhook(known)}},
        "components": {
            "securitySchemes": {"token": token},
            "responses": {
                f"Problem{status}": {"description": text, "content": problem} for status, text in words.PROBLEMS.items()
            },
            "parameters": {name: _header(name) for name in ("Idempotency-Key", "If-Match", "Last-Event-ID")}
            | {each["name"]: each for each in _query(WriteQuery)},
            "schemas": known.named,
        },
    }


def _of_routes(routes: Sequence[Any]) -> Iterator[_Entry]:
    """The one route of all operations becomes a path for each. A test sees to it that no other is left out."""
    for route in (each for each in routes if each not in operation_routes.routes):
        path = template(route.path)
        for tag, described in _BY_TAG.items():
            if about := described.get(f"{route.method} {path}"):
                about = replace(
                    about, gives=[kind for kind in getattr(route, "media_types", route.gives) if kind != JSON]
                )
                yield _Entry(
                    route.method, path, tag, about, [route.scope] if route.scope else about.scopes, route.query
                )
    for path, about in running.WITHOUT_TOKEN.items():
        yield _Entry("GET", path, "Running", about)


def _of_operation(operation: AnyOperation) -> _Entry:
    roles = " or ".join(f"`{role}`" for role in sorted(operation.roles or ()))
    sentences = (
        inspect.cleandoc(type(operation).__doc__ or "").partition("\n")[0],
        f"A {'write' if isinstance(operation, Write) else 'read'}, as a job of kind `{operation.kind}`.",
        roles and f"The participant needs the role {roles}.",
        f"JSON needs the scope `{operation.scope}`. XML is the request element, and needs `raw`.",
    )
    about = About(
        f"{operation.service}/{operation.method}",
        text=" ".join(filter(None, sentences)),
        body=operation.model,
        takes=[XML],
        result=getattr(operation, "result", None),
        headers=["If-Match"] if operation.replaces else [],
        example=examples.request(operation),
    )
    path = f"/v1/operations/{operation.system}/{operation.service}/{operation.method}"
    return _Entry("POST", path, f"{operation.system.upper()} operations", about, [operation.scope, "raw"], WriteQuery)


def _models(entries: Sequence[_Entry]) -> Iterator[Use]:
    abouts = [each.about for each in entries]
    yield from ((each.body, "validation") for each in abouts if each.body)
    answers = [running.Problem, running.Job, running.Event, *(each.answer or each.result for each in abouts)]
    yield from ((each, "serialization") for each in answers if each)


def _path_item(entry: _Entry, known: Schemas) -> Json:
    about = entry.about
    item = {
        "operationId": "_".join(
            re.findall(r"[A-Za-z0-9]+", f"{entry.method.lower()} {entry.path.removeprefix('/v1')}")
        ),
        "tags": [entry.tag],
        "summary": about.summary,
        "description": about.text,
        "parameters": list(_parameters(entry)),
        "requestBody": _body(about, known),
        "responses": {
            str(status): each for status, each in sorted((_answers(entry, known) | _problems(entry)).items())
        },
    }
    return {name: value for name, value in item.items() if value} | {"security": [{"token": [s]} for s in entry.scopes]}


def _parameters(entry: _Entry) -> Iterator[Json]:
    for name in re.findall(r"\{(\w+)\}", entry.path):
        yield {"name": name, "in": "path", "required": True, **words.PATH[name]}
    shared = list(_query(WriteQuery))
    for each in _query(entry.query) if entry.query else ():
        yield _component("parameters", each["name"]) if each in shared else each
    for name in [*(["Idempotency-Key"] if entry.asks(WriteQuery) else []), *entry.about.headers]:
        yield _component("parameters", name)


def _query(model: type[Query]) -> Iterator[Json]:
    for name, schema, required in schemas.of_parameters(model):
        text = {"description": words.QUERY[name]} if name in words.QUERY else {}
        yield {"name": name, "in": "query", "required": required, **text, "schema": schema}


def _header(name: str) -> Json:
    return {"name": name, "in": "header", **words.HEADERS[name]}


def _component(kind: str, name: str) -> Json:
    return {"$ref": f"#/components/{kind}/{name}"}


def _documents(media_types: Sequence[str]) -> Json:
    return {each: {"schema": {"type": "string", "contentMediaType": each}} for each in media_types}


def _body(about: About, known: Schemas) -> Json | None:
    content = {JSON: {"schema": known.of_body(about.body), "example": about.example}} if about.body else {}
    return {"required": True, "content": content | _documents(about.takes)} if content or about.takes else None


def _answers(entry: _Entry, known: Schemas) -> dict[int, Json]:
    about = entry.about

    def answer(text: str, schema: Json | None, media_types: Sequence[str], headers: Sequence[str]) -> Json:
        content = ({JSON: {"schema": schema}} if schema else {}) | _documents(media_types)
        named = {"headers": {name: words.HEADERS[name] for name in headers}} if headers else {}
        return {"description": text, **named, "content": content}

    if not entry.makes_job:
        schema = known.of_answer(about.answer) if about.answer else None
        later = {202: answer("It is noted, and the job has not ended yet.", schema, [], [])}
        return {200: answer("OK", schema, about.gives, about.answer_headers)} | (later if 202 in about.statuses else {})
    job = ended = known.of_answer(running.Job)
    if about.result:
        result = {"anyOf": [known.of_answer(about.result), {"type": "null"}]}
        succeeded = {"properties": {"state": {"const": "succeeded"}}}
        ended = job | {"if": succeeded, "then": {"properties": {"result": result}}}
    text, previews = "With `wait`: the job has ended, whatever the verdict. Read `state`.", entry.asks(WriteQuery)
    text += " With `dry_run`: the unsigned request element." if previews else ""
    return {
        200: answer(text, ended, [XML] if previews else [], ["Location", *about.answer_headers]),
        202: answer("The job is committed.", job, [], ["Location", "Wait-Refused"]),
    } | ({204: {"description": "With `dry_run`: there is nothing to ask for."}} if 204 in about.statuses else {})


def _problems(entry: _Entry) -> dict[int, Json]:
    about = entry.about
    causes = {
        (401, 403, 422, 429, 500, 503): entry.query,
        (400, 406): True,
        (404,): "{" in entry.path,
        (400, 413): about.body or about.takes,
        (507,): CSV in about.gives,
        (409,): entry.makes_job,
        (412,): "If-Match" in about.headers,
        (409, 502, 504): entry.asks(Refreshable),
    }
    statuses = {*about.statuses, *(status for some, applies in causes.items() if applies for status in some)}
    return {each: _component("responses", f"Problem{each}") for each in statuses if each >= HTTPStatus.BAD_REQUEST}


def _webhook(known: Schemas) -> Json:
    return {
        "operationId": "webhook_event",
        "summary": "An event, sent to a configured endpoint",
        "description": "Signed by the Standard Webhooks convention. At least once, and in order for each endpoint.",
        "parameters": [_header(f"webhook-{name}") | {"required": True} for name in ("id", "timestamp", "signature")],
        "requestBody": {"required": True, "content": {JSON: {"schema": known.of_answer(running.Event)}}},
        "responses": {
            "2XX": {"description": "Taken."},
            "default": {"description": "It is sent again later, and the events after it wait."},
        },
    }

"""Describes one route: its parameters, its body, its answers and its problems."""

import re
from collections.abc import Iterator, Sequence
from datetime import date
from http import HTTPStatus
from typing import Annotated
from uuid import UUID

from pydantic import Field

from gateway.engine.operation import Operation
from gateway.store.jobs.models import JobView
from gateway.web import headers, media
from gateway.web.headers import Header
from gateway.web.openapi import examples, variants
from gateway.web.openapi.schemas import Json, Schemas, of_type, parameters_of
from gateway.web.requests import Query, Refreshable
from gateway.web.routing import OpenRoute, Route
from gateway.web.writes import WriteQuery

_PATH_TYPES = {"day": Annotated[date, Field(description="The day of delivery.")], "id": UUID}
_FILE = {"type": "string", "format": "binary"}


def template(path: str) -> str:
    """Returns a path without the router's patterns."""
    return re.sub(r":[^}]*\}", "}", path)


def of_route(route: Route, schemas: Schemas) -> Json:
    """Describes a route that needs a token."""
    answers = _answers(route, schemas) | _problems(_statuses(route))
    described = {
        "operationId": _operation_id(route.method, route.path),
        "tags": [route.tag],
        "summary": route.summary,
        "description": route.description,
        "parameters": list(_parameters(route)),
        "requestBody": _body(route, schemas),
        "responses": {str(status): answers[status] for status in sorted(answers)},
        "security": [{"token": [scope]} for scope in route.scopes],
    }
    return {name: value for name, value in described.items() if value}


def of_open_route(route: OpenRoute, schemas: Schemas) -> Json:
    """Describes a route that needs no token."""
    answers = {200: _answer("OK", schemas.of_answer(route.answer))} | _problems({400, 406, *route.statuses})
    return {
        "operationId": _operation_id("GET", route.path),
        "tags": ["Running"],
        "summary": route.summary,
        "responses": {str(status): answers[status] for status in sorted(answers)},
        "security": [],
    }


def shared_parameters() -> Json:
    """Returns the parameters that many routes have, and so refer to, by name."""
    shared = [*_query(WriteQuery), *map(header_parameter, (headers.IDEMPOTENCY_KEY, headers.IF_MATCH))]
    return {parameter["name"]: parameter for parameter in shared}


def header_parameter(header: Header) -> Json:
    """Describes a header of a request."""
    return {"name": header.name, "in": "header", **_header(header)}


def _operation_id(method: str, path: str) -> str:
    return "_".join(re.findall(r"[A-Za-z0-9]+", f"{method.lower()} {template(path).removeprefix('/v1')}"))


def _parameters(route: Route) -> Iterator[Json]:
    for name, choices in re.findall(r"\{(\w+)(?::([^}]*))?\}", route.path):
        types = {**_PATH_TYPES, **route.path_types}
        schema = {"type": "string", "enum": choices.split("|")} if choices else of_type(types.get(name, str))
        yield _parameter(name, "path", schema, required=True)
    read = [headers.IDEMPOTENCY_KEY, *route.headers] if issubclass(route.query, WriteQuery) else route.headers
    for parameter in [*_query(route.query), *map(header_parameter, dict.fromkeys(read))]:
        is_shared = parameter == _SHARED.get(parameter["name"])
        yield _component("parameters", parameter["name"]) if is_shared else parameter


def _query(model: type[Query]) -> Iterator[Json]:
    for name, schema, required in parameters_of(model):
        yield _parameter(name, "query", schema, required=required)


def _parameter(name: str, place: str, schema: Json, *, required: bool) -> Json:
    text = {"description": schema.pop("description")} if "description" in schema else {}
    return {"name": name, "in": place, "required": required, **text, "schema": schema}


def _header(header: Header) -> Json:
    pattern = {"pattern": header.pattern} if header.pattern else {}
    return {"description": header.description, "schema": {"type": "string", **pattern}}


def _component(section: str, name: str) -> Json:
    return {"$ref": f"#/components/{section}/{name}"}


def _body(route: Route, schemas: Schemas) -> Json | None:
    content: Json = {}
    if route.body:
        content[media.JSON] = {"schema": (schema := schemas.of_body(route.body))}
        if (example := examples.of_body(schema, schemas)) is not None:
            content[media.JSON]["example"] = example
    if route.takes:
        content[media.BINARY] = {"schema": _FILE, "x-media-types": list(route.takes)}
    return {"required": True, "content": content} if content else None


def _answer(text: str, schema: Json | None, media_types: Sequence[str] = (), sets: Sequence[Header] = ()) -> Json:
    content = {media.JSON: {"schema": schema}} if schema else {}
    for media_type in media_types:
        content[media_type] = {"schema": {"type": "string"} if media_type.startswith("text/") else _FILE}
    described = {"description": text, "headers": {header.name: _header(header) for header in sets}, "content": content}
    return {name: value for name, value in described.items() if value}


def _answers(route: Route, schemas: Schemas) -> dict[int, Json]:
    if route.job is not None:
        return _answers_with_job(route, [route.job.kind] if isinstance(route.job, Operation) else route.job)
    if not route.media_types:
        return {204: _answer("Done.", None, sets=route.answer_headers)}
    model = JobView if route.answer and issubclass(route.answer, JobView) else route.answer
    schema = schemas.of_answer(model) if model else None
    others = [media_type for media_type in route.media_types if media_type != media.JSON]
    answers = {200: _answer("OK", schema, others, route.answer_headers)}
    for status, text in {201: "It is new.", 202: "It is noted, and has not taken effect yet."}.items():
        if status in route.statuses:
            answers[status] = _answer(text, schema, sets=route.answer_headers)
    return answers


def _answers_with_job(route: Route, kinds: Sequence[str]) -> dict[int, Json]:
    job, previews = variants.job_of(kinds), issubclass(route.query, WriteQuery)
    ended = "With `wait`: the job has ended, whatever the verdict. Read `state`."
    ended += " With `dry_run`: the unsigned request element." if previews else ""
    sets = [headers.LOCATION, *route.answer_headers]
    answers = {
        200: _answer(ended, job, [media.XML] if previews else [], sets),
        202: _answer("The job is committed.", job, sets=[*sets, headers.WAIT_REFUSED]),
    }
    if 204 in route.statuses:
        answers[204] = _answer("With `dry_run`: there is nothing to ask for.", None)
    return answers


def _statuses(route: Route) -> set[int]:
    """Returns the statuses that a route declares, and those of the problems that follow from its declaration."""
    applies = {
        (400, 401, 403, 406, 422, 429, 500, 503): True,
        (404,): "{" in route.path,
        (413,): bool(route.body or route.takes),
        (507,): route.tables,
        (409,): route.job is not None,
        (412,): headers.IF_MATCH in route.headers,
        (409, 502, 504): issubclass(route.query, Refreshable),
    }
    return {*route.statuses, *(status for statuses, holds in applies.items() if holds for status in statuses)}


def _problems(statuses: set[int]) -> dict[int, Json]:
    problems = (status for status in statuses if status >= HTTPStatus.BAD_REQUEST)
    return {status: _component("responses", f"Problem{status}") for status in problems}


_SHARED = shared_parameters()

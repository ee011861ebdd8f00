"""Puts the OpenAPI 3.1 document together."""

from collections.abc import Sequence

from pydantic import BaseModel

from gateway.engine.operation import AnyOperation
from gateway.engine.system import System
from gateway.store.events import Event
from gateway.web import headers, media, problems
from gateway.web.openapi import paths, texts, variants
from gateway.web.openapi.schemas import Json, Schemas
from gateway.web.problems import ProblemView
from gateway.web.routes import open_routes, operation_routes
from gateway.web.routes.day_routes import DayOverview
from gateway.web.routes.status_routes import GatewayStatus, NoStatus
from gateway.web.routing import Route


def describe(served: Sequence[Route], systems: Sequence[System]) -> Json:
    """Describes these routes, with a path of its own for each of the systems' operations."""
    operations = [operation for system in systems for operation in system.operations]
    routes = [route for route in served if route not in operation_routes.routes]
    routes += map(operation_routes.route_of, operations)
    schemas = _schemas(routes, systems)
    described: Json = {}
    for route in routes:
        described.setdefault(paths.template(route.path), {})[route.method.lower()] = paths.of_route(route, schemas)
    described |= {route.path: {"get": paths.of_open_route(route, schemas)} for route in open_routes.ROUTES}
    for operation in operations:  # after the examples were made, which show these fields
        _make_configured_optional(operation, schemas)
    problem = {problems.MEDIA_TYPE: {"schema": schemas.of_answer(ProblemView)}}
    token = {"type": "http", "scheme": "bearer", "description": "A configured token, which has scopes."}
    return {
        "openapi": "3.1.0",
        "info": {"title": "okte-gateway", "version": "1", "description": texts.INTRODUCTION},
        "servers": [{"url": "/"}],
        "tags": [{"name": tag} for tag in dict.fromkeys(route.tag for route in routes)],
        "paths": described,
        "webhooks": {"event": {"post": _webhook(schemas)}},
        "components": {
            "securitySchemes": {"token": token},
            "responses": {
                f"Problem{status}": {"description": text, "content": problem} for status, text in texts.PROBLEMS.items()
            },
            "parameters": paths.shared_parameters(),
            "schemas": dict(sorted(schemas.named.items())),
        },
    }


def _schemas(routes: Sequence[Route], systems: Sequence[System]) -> Schemas:
    results = variants.results_of(systems)
    answers: list[type[BaseModel] | None] = [
        *(route.answer for route in routes),
        *(route.answer for route in open_routes.ROUTES),
        *(model for system in systems for model in (system.day_summary_model, system.status_model)),
        *variants.models(results),
        ProblemView,
        NoStatus,
    ]
    schemas = Schemas(filter(None, (route.body for route in routes)), filter(None, answers))
    variants.split_jobs(schemas, results)
    variants.split_events(schemas)
    _add_parts_of_systems(schemas, systems)
    return schemas


def _add_parts_of_systems(schemas: Schemas, systems: Sequence[System]) -> None:
    """Describes what each system adds to a day and to the status. None is required, as a system may be off."""
    day = schemas.resolved(schemas.of_answer(DayOverview))
    del day["additionalProperties"]
    for model in filter(None, (system.day_summary_model for system in systems)):
        part = schemas.resolved(schemas.of_answer(model))
        day["properties"] |= schemas.named.pop(part["title"])["properties"]
    statuses = {system.name: schemas.of_answer(system.status_model or NoStatus) for system in systems}
    status = schemas.resolved(schemas.of_answer(GatewayStatus))
    status["properties"]["systems"] = schemas.add("SystemStatuses", {"type": "object", "properties": statuses})


def _make_configured_optional(operation: AnyOperation, schemas: Schemas) -> None:
    schema = schemas.resolved(schemas.of_body(operation.model))
    for name in operation.configured:
        schema["required"] = [required for required in schema["required"] if required != name]
        schema["properties"][name]["description"] = "Default: from the participant's configuration"


def _webhook(schemas: Schemas) -> Json:
    return {
        "operationId": "webhook_event",
        "summary": "An event, sent to a configured endpoint",
        "description": "Signed by the Standard Webhooks convention. At least once, and in order for each endpoint.",
        "parameters": [paths.header_parameter(header) | {"required": True} for header in headers.OF_WEBHOOKS],
        "requestBody": {"required": True, "content": {media.JSON: {"schema": schemas.of_answer(Event)}}},
        "responses": {
            "2XX": {"description": "Taken."},
            "default": {"description": "It is sent again later, and the events after it wait."},
        },
    }

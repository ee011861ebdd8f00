"""The REST application: it checks a request's token and parameters, and calls the route's handler."""

import hmac
from collections.abc import Callable, Sequence
from functools import partial
from typing import get_origin

from aiohttp import web

from gateway.config import Token
from gateway.engine.core import Engine
from gateway.market.errors import Fault, Invalid, refuse, suggestion
from gateway.market.types import validated
from gateway.web import forwarding, listener, media, metrics, openapi, request_limits, responses
from gateway.web.problems import Problem, as_problems
from gateway.web.requests import Query, Request
from gateway.web.routes import (
    audit_routes,
    day_routes,
    delivery_routes,
    event_routes,
    job_routes,
    journal_routes,
    open_routes,
    operation_routes,
    status_routes,
)
from gateway.web.routing import Route
from gateway.web.writes import WriteQuery

CORE_ROUTES = [
    *job_routes.routes,
    *audit_routes.routes,
    *journal_routes.routes,
    *event_routes.routes,
    *day_routes.routes,
    *operation_routes.routes,
    *status_routes.routes,
    *delivery_routes.routes,
    *metrics.routes,
]


def application(engine: Engine, routes: Sequence[Route], stopping: Callable[[], bool]) -> web.Application:
    """Makes the application that serves these routes, and those that need no token."""
    app = web.Application(middlewares=[forwarding.under_prefix, as_problems])
    app[request_limits.PLACES], app[request_limits.SIGN_INS] = request_limits.Places(), request_limits.SignIns()
    app[metrics.METRICS] = metrics.Metrics(engine)
    open_routes.attach(app, engine, stopping, partial(openapi.describe, routes, engine.systems))
    for route in routes:
        app.router.add_route(route.method, route.path, partial(_handle, engine, route))
    return app


async def _handle(engine: Engine, route: Route, http: web.Request) -> web.StreamResponse:
    token = _token(engine, http)
    caller = Request(engine, http, token, Query(participant=http.query.get("participant")))
    if route.scope:
        caller.require(route.scope)
    if not caller.reach:
        raise Problem(403, "participant_forbidden", "The token reaches no participant.")
    query = _query(http, route.query)
    previews = isinstance(query, WriteQuery) and query.dry_run
    request = Request(engine, http, token, query, [*route.media_types, media.XML] if previews else route.media_types)
    media.choose(http, request.gives or [media.JSON])
    with request.held:
        body = [validated(route.body, await request.json())] if route.body and route.parses_body else []
        return await responses.respond(request, await route.handler(request, *body), large=route.large)


def token_with(engine: Engine, secret: str) -> Token | None:
    """Returns the configured token that has this secret."""
    for token in engine.settings.api.tokens:
        if hmac.compare_digest(secret.strip().encode(errors="replace"), token.token.get_secret_value().encode()):
            return token
    return None


def _token(engine: Engine, http: web.Request) -> Token:
    scheme, _, given = http.headers.get("Authorization", "").partition(" ")
    if scheme.lower() == "bearer" and (token := token_with(engine, given)):
        listener.admit(http)
        return token
    http.app[request_limits.SIGN_INS].failed(http)
    detail = "Send one of the configured tokens as `Authorization: Bearer TOKEN`."
    raise Problem(401, "unauthorized", detail, headers={"WWW-Authenticate": "Bearer"})


def _query(http: web.Request, model: type[Query]) -> Query:
    fields = {field.alias or name: field for name, field in model.model_fields.items()}
    given = list(http.query)
    lists = {name for name, field in fields.items() if get_origin(field.annotation) is list} & set(given)
    try:
        unknown = (name for name in given if name not in fields)
        refuse(Fault((name,), f"is not a parameter here{suggestion(name, list(fields))}") for name in unknown)
        refuse(Fault((name,), "is given twice") for name in set(given) - lists if len(http.query.getall(name)) > 1)
        return validated(model, {**http.query, **{name: http.query.getall(name) for name in lists}})
    except Invalid as error:
        raise Invalid(
            Fault((f"?{''.join(map(str, fault.place[:1]))}",), fault.message) for fault in error.faults
        ) from None

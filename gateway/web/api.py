"""The REST application: tokens, parameters, and the routes that need no token."""

import hmac
from collections.abc import Awaitable, Callable, Sequence
from typing import get_origin

from aiohttp import web

from gateway.config import Token
from gateway.engine.core import Engine
from gateway.market.errors import Fault, Invalid, refuse, suggestion
from gateway.market.types import validated
from gateway.web import listener, media, metrics, request_limits, responses, routing, sheet_bodies
from gateway.web.problems import Problem, as_problems
from gateway.web.requests import Query, Request, Route, answer
from gateway.web.routes import (
    audit_routes,
    day_routes,
    delivery_routes,
    event_routes,
    job_routes,
    journal_routes,
    operation_routes,
    status_routes,
)
from gateway.web.writes import WriteQuery

CORE_ROUTES: list[Route | routing.Route] = [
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


def application(
    engine: Engine, routes: Sequence[Route | routing.Route], stopping: Callable[[], bool]
) -> web.Application:
    async def alive(request: web.Request) -> web.Response:
        media.choose(request, [media.JSON])
        return answer({"status": "alive"})

    async def ready(request: web.Request) -> web.Response:
        media.choose(request, [media.JSON])
        if stopping():
            raise Problem(503, "stopping", "The gateway is shutting down.")
        await engine.lanes["normal"].database.check_writable()
        return answer({"status": "ready"})

    app = web.Application(middlewares=[as_problems])
    app[request_limits.PLACES], app[request_limits.SIGN_INS] = request_limits.Places(), request_limits.SignIns()
    app[metrics.METRICS] = metrics.Metrics(engine)
    app.router.add_get("/healthz", alive)
    app.router.add_get("/readyz", ready)
    for route in routes:
        app.router.add_route(route.method, route.path, _handler(engine, route))
    return app


def _handler(engine: Engine, route: Route | routing.Route) -> Callable[[web.Request], Awaitable[web.StreamResponse]]:
    async def handle(request: web.Request) -> web.StreamResponse:
        token = _token(engine, request)
        caller = Request(engine, request, token, Query(participant=request.query.get("participant")))
        if route.scope:
            caller.require(route.scope)
        if not caller.reach:
            raise Problem(403, "participant_forbidden", "The token reaches no participant.")
        query = _query(request, route.query)
        previews = isinstance(query, WriteQuery) and query.dry_run
        gives = route.gives if isinstance(route, Route) else route.media_types
        call = Request(engine, request, token, query, (*gives, media.XML) if previews else gives)
        media.choose(request, call.gives)
        with call.held:
            if isinstance(route, Route):  # TRANSITION
                result = await route.handler(call)
                if isinstance(result, sheet_bodies.WithSource):
                    sheet_bodies.tell_source(call, result.source)
                    result = result.answer
                return await responses.respond(call, result, large=False)
            body = [validated(route.body, await call.json())] if route.body and route.parses_body else []
            return await responses.respond(call, await route.handler(call, *body), large=route.large)

    return handle


def token_with(engine: Engine, secret: str) -> Token | None:
    for token in engine.settings.api.tokens:
        if hmac.compare_digest(secret.strip().encode(errors="replace"), token.token.get_secret_value().encode()):
            return token
    return None


def _token(engine: Engine, request: web.Request) -> Token:
    scheme, _, given = request.headers.get("Authorization", "").partition(" ")
    if scheme.lower() == "bearer" and (token := token_with(engine, given)):
        listener.admit(request)
        return token
    request.app[request_limits.SIGN_INS].failed(request)
    detail = "Send one of the configured tokens as `Authorization: Bearer TOKEN`."
    raise Problem(401, "unauthorized", detail, headers={"WWW-Authenticate": "Bearer"})


def _query(request: web.Request, model: type[Query]) -> Query:
    known = [field.alias or name for name, field in model.model_fields.items()]
    given = list(request.query)
    lists = {name for name, field in model.model_fields.items() if get_origin(field.annotation) is list} & set(given)
    try:
        refuse(
            Fault((name,), f"is not a parameter here{suggestion(name, known)}") for name in given if name not in known
        )
        refuse(Fault((name,), "is given twice") for name in set(given) - lists if len(request.query.getall(name)) > 1)
        return validated(model, {**request.query, **{name: request.query.getall(name) for name in lists}})
    except Invalid as error:
        raise Invalid(
            Fault((f"?{''.join(map(str, each.place[:1]))}",), each.message) for each in error.faults
        ) from None

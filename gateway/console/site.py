"""The console's routes: signing in and out, pages, forms, and the headers that they all carry."""

import re
import secrets
from collections.abc import Awaitable, Callable
from contextlib import suppress
from contextvars import copy_context
from functools import partial
from importlib import resources
from typing import Any

from aiohttp import web

from gateway.config import Token
from gateway.console import jobs, metering, orders, overview, records, schedules, sessions
from gateway.console.pages import ConsolePage
from gateway.console.rendering import render
from gateway.engine.core import Engine
from gateway.market.types import validated
from gateway.store.database import DatabaseAway
from gateway.web import listener, request_limits
from gateway.web.api import token_with
from gateway.web.problems import Problem, problem_of
from gateway.web.requests import Query, Request

Handler = Callable[[web.Request], Awaitable[web.Response]]

PAGES = [*overview.PAGES, *orders.PAGES, *schedules.PAGES, *metering.PAGES, *jobs.PAGES]
_FILES = {"console.css": "text/css", "countdown.js": "text/javascript"}
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'self'; script-src 'self'; form-action 'self'; "
    "base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}
_TITLES = {403: "Not allowed", 404: "Not found", 409: "Not done", 422: "Not understood", 429: "Too many tries"}
_OWN_PAGE = re.compile(r"/(console/[\w/-]*)?(\?[\w=&%.+-]*)?", re.ASCII)


def attach(app: web.Application, engine: Engine) -> None:
    """Serves the console beside the API."""
    site = _Site(engine)
    for page in PAGES:
        app.router.add_get(page.path, site.guarded(partial(site.show, page)))
    for name, media_type in _FILES.items():
        body = (resources.files("gateway.console") / "static" / name).read_bytes()
        app.router.add_get(f"/console/{name}", site.guarded(partial(_file, body, media_type)))
    app.router.add_post("/console/sign-in", site.guarded(site.sign_in))
    app.router.add_post("/console/sign-out", site.guarded(site.sign_out))
    app.router.add_post("/console/jobs/{id}/{action:cancel|retry|resolve}", site.guarded(site.act))


async def _file(body: bytes, media_type: str, _: web.Request) -> web.Response:
    return web.Response(body=body, content_type=media_type, charset="utf-8")


def _see(path: str) -> web.Response:
    return web.Response(status=303, headers={"Location": path})


class _Site:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine

    def guarded(self, handler: Handler) -> Handler:
        async def handle(request: web.Request) -> web.Response:
            try:
                response = await handler(request)
            except Exception as error:
                problem = problem_of(error)
                title = _TITLES.get(problem.status, "Something went wrong")
                values = {"title": title, "detail": str(problem)}
                token = None
                with suppress(DatabaseAway):
                    token = None if problem.status == 503 else await self._token(request)
                response = await self._html(request, token, "problem", values, problem.status)
            response.headers.update(_HEADERS)
            return response

        return handle

    async def show(self, page: ConsolePage, request: web.Request) -> web.Response:
        if not (token := await self._token(request)):
            return await self._sign_in_form(request, request.raw_path)
        query = validated(page.query, {name: value.strip() for name, value in request.query.items() if value.strip()})
        values = await page.values(self._caller(request, token, query))
        return await self._html(request, token, page.template, {"query": query} | values)

    async def act(self, request: web.Request) -> web.Response:
        form = await sessions.own_form(request, sessions.SESSION)
        if not (token := await self._token(request)):
            raise Problem(403, "signed_out", "Nothing was done: the session has ended. Sign in again.")
        caller = self._caller(request, token, Query())
        await jobs.act(caller, request.match_info["action"], form)
        return _see(f"/console/jobs/{caller.id}")

    async def sign_in(self, request: web.Request) -> web.Response:
        form = await sessions.own_form(request, sessions.VISITOR)
        then = form["then"] if _OWN_PAGE.fullmatch(form.get("then", "")) else "/"
        if not (token := token_with(self._engine, form.get("token", ""))):
            request.app[request_limits.SIGN_INS].failed(request)
            return await self._sign_in_form(request, then, "That is not one of this gateway's tokens.")
        try:
            self._caller(request, token, Query())
        except Problem as problem:
            return await self._sign_in_form(request, then, str(problem))
        response = _see(then)
        sessions.set_cookie(request, response, sessions.SESSION, sessions.issue(token))
        return response

    async def sign_out(self, request: web.Request) -> web.Response:
        await sessions.own_form(request, sessions.SESSION)
        if signed_in := self._unsealed(request):
            try:
                async with self._engine.lanes["normal"].database.session() as db:
                    await records.sign_out(db, signed_in.id, signed_in.expires_at)
            except DatabaseAway:
                detail = "You are still signed in: the database is away, so the session cannot be ended. Try again."
                raise Problem(503, "database_away", detail) from None
        response = _see("/")
        sessions.delete_cookie(response, sessions.SESSION)
        return response

    def _unsealed(self, request: web.Request) -> sessions.SignIn | None:
        return sessions.unsealed(request.cookies.get(sessions.SESSION, ""), self._engine.settings.api.tokens)

    async def _token(self, request: web.Request) -> Token | None:
        """Returns the token of the request's session, unless somebody has signed out of that at any gateway."""
        if not (signed_in := self._unsealed(request)):
            return None
        async with self._engine.lanes["normal"].database.session() as db:
            if await records.is_signed_out(db, signed_in.id):
                return None
        listener.admit(request)
        return signed_in.token

    def _caller(self, request: web.Request, token: Token, query: Query) -> Request[Query]:
        caller = Request(self._engine, request, token, query)
        caller.require("read")
        if not caller.reach:
            raise Problem(403, "participant_forbidden", "The token reaches no participant.")
        return caller

    async def _sign_in_form(self, request: web.Request, then: str, refusal: str | None = None) -> web.Response:
        known = request.cookies.get(sessions.VISITOR)
        visitor = known or secrets.token_hex(16)
        values = {"then": then, "refusal": refusal, "proof": sessions.proof(visitor)}
        response = await self._html(request, None, "sign_in", values, 403 if refusal else 200)
        if not known:
            sessions.set_cookie(request, response, sessions.VISITOR, visitor)
        return response

    async def _html(
        self, request: web.Request, token: Token | None, name: str, values: dict[str, Any], status: int = 200
    ) -> web.Response:
        participants = Request(self._engine, request, token, Query()).reach if token else []
        named = request.query.get("participant")
        frame = {
            "page": name,
            "environment": self._engine.settings.environment,
            "user": token and token.name,
            "participants": participants,
            "named": named if named in participants else None,
            "proof": sessions.proof(request.cookies.get(sessions.SESSION, "")),
        }
        context = copy_context()  # links need the request's prefix
        body = await self._engine.lanes["normal"].in_thread(context.run, render, name, frame | values)
        return web.Response(body=body, status=status, content_type="text/html", charset="utf-8")

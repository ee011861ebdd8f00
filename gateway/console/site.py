"""Serves the console: its pages and forms, signing in and out, and what goes wrong as a page."""

import secrets
from collections.abc import Awaitable, Callable, Set
from contextlib import suppress
from contextvars import copy_context
from functools import partial
from importlib import resources

from aiohttp import web

from gateway.config import Token
from gateway.config.models import Scope
from gateway.console import downloads, forms, links, records, sessions
from gateway.console.declaring import FormTarget, Page, Shown, Values
from gateway.console.forms import Redirect
from gateway.console.navigation import navigation
from gateway.console.pages import PAGES, TARGETS
from gateway.console.rendering import render
from gateway.console.tables import Table
from gateway.engine.core import Engine
from gateway.market.types import validated
from gateway.store.database import DatabaseAway
from gateway.web import listener, request_limits
from gateway.web.api import token_with
from gateway.web.problems import Problem, problem_of
from gateway.web.requests import Query, Request

Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]

_FILES = {"console.css": "text/css", "console.js": "text/javascript"}
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'self'; script-src 'self'; connect-src 'self'; "
    "form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}
_TITLES = {
    403: "Not allowed",
    404: "Not found",
    405: "Not found",
    409: "Not done",
    412: "Not done",
    413: "Too large",
    422: "Not understood",
    429: "Too many tries",
}
_SIGNING_IN = frozenset(scope for page in PAGES for scope in page.scopes)
_FOR_APPROVERS = {"": "approvals", "jobs/{id}": "jobs/{id}/review"}  # where a token without `read` is led instead
_DATABASE_AWAY = "The gateway cannot reach its database, so it knows nothing and sends nothing. Try again in a moment."


def attach(app: web.Application, engine: Engine) -> None:
    """Serves the console beside the API."""
    site = _Site(engine)
    for page in PAGES:
        app.router.add_get(page.path, site.guarded(partial(site.show, page), page.query))
    for target in TARGETS:
        app.router.add_post(links.path_of(target.name), site.guarded(partial(site.act, target), target.query))
    for name, media_type in _FILES.items():
        body = (resources.files("gateway.console") / "static" / name).read_bytes()
        app.router.add_get(links.path_of(name), site.guarded(partial(_file, body, media_type)))
    for path in ("/console", "/console/"):
        app.router.add_get(path, site.guarded(_to_overview))
    app.router.add_post(links.path_of("sign-in"), site.guarded(site.sign_in))
    app.router.add_post(links.path_of("sign-out"), site.guarded(site.sign_out))

    @web.middleware
    async def wrong_addresses(request: web.Request, handler: Handler) -> web.StreamResponse:
        is_lost = request.match_info.http_exception is not None and _is_for_people(request)
        return await (site.guarded(_no_such_page) if is_lost else handler)(request)

    app.middlewares.append(wrong_addresses)


def _is_for_people(request: web.Request) -> bool:
    from_browser = "text/html" in request.headers.get("Accept", "") and not request.path.startswith("/v1/")
    return from_browser or request.path.startswith("/console/")


async def _no_such_page(request: web.Request) -> web.Response:
    status = error.status if (error := request.match_info.http_exception) else 404
    raise Problem(status, "not_found", "The console has no page at this address.")


async def _file(body: bytes, media_type: str, _: web.Request) -> web.Response:
    return web.Response(body=body, content_type=media_type, charset="utf-8")


async def _to_overview(_: web.Request) -> web.Response:
    return _see(links.address(""))


def _see(address: str) -> web.Response:
    return web.Response(status=303, headers={"Location": address})


def _parameters(request: web.Request, query: type[Query]) -> dict[str, str]:
    """Returns the parameters that a page knows. It never takes `refresh`, since a page must not ask OKTE."""
    known = {field.alias or name for name, field in query.model_fields.items()} - {"refresh"}
    given = {name: value.strip() for name, value in request.query.items() if name in known and value.strip()}
    return given | {name: given[name].upper() for name in given.keys() & {"point"}}


class _Site:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine

    def guarded(self, handler: Handler, query: type[Query] = Query) -> Handler:
        """Gives a handler's answer the console's headers, and answers its errors with a page."""

        async def handle(request: web.Request) -> web.StreamResponse:
            with links.visiting(request.path.removeprefix("/console").removeprefix("/"), _parameters(request, query)):
                try:
                    response = await handler(request)
                except Exception as error:
                    if request.writer.output_size:  # a download has begun
                        raise
                    response = await self._problem_page(request, problem_of(error))
            if not response.prepared:
                response.headers.update(_HEADERS)
            return response

        return handle

    async def show(self, page: Page, request: web.Request) -> web.StreamResponse:
        if not (token := await self._token(request)):
            return await self._sign_in_form(request, request.raw_path)
        if "read" not in token.scopes and page.name in _FOR_APPROVERS:
            return _see(links.address(_FOR_APPROVERS[page.name].format_map(request.match_info)))
        parameters, tables = _parameters(request, page.query), list[Table]()
        caller = self._caller(request, token, validated(page.query, parameters), page.scopes)
        with caller.held:
            frame = {"query": caller.query, "parameters": parameters, "refresh": page.refresh, "shown_tables": tables}
            if isinstance(answer := await page.handler(caller), web.Response):
                return answer
            values = frame | answer
            response = await self._html(request, token, Shown(page.template, values), page.under)
            if wanted := request.query.get("download"):
                about = [values.get(name) for name in ("participant", "point", "day")]
                about.append(f"{month:%Y-%m}" if (month := values.get("month")) else None)
                return await downloads.send(caller, tables, wanted, about, _HEADERS)
        return response

    async def act(self, target: FormTarget, request: web.Request) -> web.Response:
        if not (token := await self._token(request)):
            raise Problem(403, "signed_out", "Nothing was done: the session has ended. Sign in again.")
        caller = self._caller(
            request, token, validated(target.query, _parameters(request, target.query)), target.scopes
        )
        with caller.held:
            if target.large:
                caller.held.enter_context(caller.one_of(request_limits.LARGE_BODIES))
            form = await forms.read(request, forms.LARGE if target.large else forms.SMALL)
            forms.check_proof(request, form, sessions.SESSION)
            database = self._engine.lanes["normal"].database
            try:
                answer = await forms.once(database, form, partial(target.handler, caller, form))
            except Exception as error:
                return await self._problem_page(request, problem_of(error), form.back.address)
        if isinstance(answer, Redirect):
            return _see(answer.address)
        frame = {"query": caller.query, "back": form.back.address}
        return await self._html(
            request, token, Shown(answer.template, frame | answer.values, answer.status), target.under
        )

    async def sign_in(self, request: web.Request) -> web.Response:
        form = await forms.read(request)
        forms.check_proof(request, form, sessions.VISITOR)
        then = links.own(form["then"])
        if not (token := token_with(self._engine, form["token"])):
            request.app[request_limits.SIGN_INS].failed(request)
            return await self._sign_in_form(request, then, "That is not one of this gateway's tokens.")
        try:
            self._caller(request, token, Query(), _SIGNING_IN)
        except Problem as problem:
            return await self._sign_in_form(request, then, str(problem))
        response = _see(then)
        sessions.set_cookie(request, response, sessions.SESSION, sessions.issue(token))
        return response

    async def sign_out(self, request: web.Request) -> web.Response:
        form = await forms.read(request)
        if not forms.is_from_here(request):  # the browser's word is enough, since an old tab has an old proof
            forms.check_proof(request, form, sessions.SESSION)
        if signed_in := self._unsealed(request):
            try:
                async with self._engine.lanes["normal"].database.session() as db:
                    await records.sign_out(db, signed_in.id, signed_in.expires_at)
            except DatabaseAway:
                detail = "You are still signed in: the database is away, so the session cannot be ended. Try again."
                raise Problem(503, "still_signed_in", detail) from None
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

    def _caller(self, request: web.Request, token: Token, query: Query, scopes: Set[Scope]) -> Request[Query]:
        """Returns the request of a token that has one of these scopes."""
        caller = Request(self._engine, request, token, query)
        if scopes.isdisjoint(token.scopes):
            caller.require("read")
        if not caller.reach:
            raise Problem(403, "participant_forbidden", "The token reaches no participant.")
        return caller

    async def _sign_in_form(self, request: web.Request, then: str, refusal: str | None = None) -> web.Response:
        known = request.cookies.get(sessions.VISITOR)
        visitor = known or secrets.token_hex(16)
        values = {"then": then, "refusal": refusal, "proof": sessions.proof(visitor)}
        response = await self._html(request, None, Shown("sign_in", values, 403 if refusal else 200))
        if not known:
            sessions.set_cookie(request, response, sessions.VISITOR, visitor)
        return response

    async def _problem_page(self, request: web.Request, problem: Problem, back: str | None = None) -> web.Response:
        token = None
        with suppress(DatabaseAway):
            token = None if problem.status == 503 else await self._token(request)
        values = {
            "title": _TITLES.get(problem.status, "Something went wrong"),
            "detail": _DATABASE_AWAY if problem.code == "database_away" else str(problem).removeprefix("?"),
            "back": back,
            "refresh": 5 if problem.status >= 500 and request.method == "GET" else 0,  # so that a wall screen recovers
        }
        # The participant that was named may be the very fault, so links must not keep it.
        with links.visiting("", {} if problem.code == "participant_forbidden" else _parameters(request, Query)):
            return await self._html(request, token, Shown("problem", values, problem.status))

    async def _html(
        self, request: web.Request, token: Token | None, shown: Shown, under: str | None = None
    ) -> web.Response:
        settings = self._engine.settings
        open_pages = [page for page in PAGES if token and page.scopes.intersection(token.scopes)]
        frame: Values = {
            "environment": settings.environment,
            "counterparties": settings.counterparties,
            "user": token and token.name,
            "scopes": token.scopes if token else [],
            "participants": Request(self._engine, request, token, Query()).reach if token else [],
            "navigation": navigation(open_pages, under, shown.values.get("parameters", {})),
            "proof": sessions.proof(request.cookies.get(sessions.SESSION, "")),
            "once": secrets.token_hex(16),
            "back": links.present_address(),
            "parameters": {},
            "refresh": 0,
            "shown_tables": None,
        }
        context = copy_context()  # links need the request's prefix and parameters
        body = await self._engine.lanes["normal"].in_thread(context.run, render, shown.template, frame | shown.values)
        return web.Response(body=body, status=shown.status, content_type="text/html", charset="utf-8")

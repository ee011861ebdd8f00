"""The control port: plain JSON on loopback, for users' tests. docs/sandbox.md lists the routes."""

import inspect
import json
from collections.abc import Awaitable, Callable, Iterable
from datetime import date
from functools import partial
from typing import Any, Literal

from aiohttp import web
from pydantic import AwareDatetime, ValidationError

from gateway.sandbox.behaviour import Behaviour, ControlBody, Trouble
from gateway.sandbox.okte import Okte
from gateway.sandbox.standin import Conflict, Control
from gateway.sandbox.wire import ReceivedRequest

_answer = partial(web.json_response, dumps=partial(json.dumps, default=str))


class Online(ControlBody):
    """The body of `/online`, which opens or closes the HTTPS port."""

    online: bool


class Gates(ControlBody):
    """The body of `/gates`, which moves a day's gates."""

    day: date
    orders: AwareDatetime | None = None
    schedules: AwareDatetime | None = None
    schedule_corrections: AwareDatetime | None = None


class Password(ControlBody):
    """The body of `/password`, which changes an account's password."""

    username: Literal["main", "partner"] = "main"
    password: str


def application(
    okte: Okte,
    troubles: list[Trouble],
    received: Iterable[ReceivedRequest],
    *,
    release: Callable[[], Awaitable[int]],
    set_online: Callable[[bool], Awaitable[None]],
) -> web.Application:
    """Builds the control routes. `troubles` and `received` are the server's own collections, not copies."""
    app = web.Application()

    async def release_held(_: ControlBody) -> Any:
        return {"released": await release()}

    def behave(body: Behaviour) -> Any:
        for name in body.model_fields_set:
            setattr(okte.behaviour, name, getattr(body, name))
        return dict(okte.behaviour)

    def move_gates(body: Gates) -> None:
        okte.market.moved_gates |= {(body.day, name): at for name, at in body if name != "day" and at}

    def change_password(body: Password) -> None:
        okte.accounts[body.username].password = body.password

    async def state(_: web.Request) -> web.Response:
        calls = [{name: value for name, value in vars(entry).items() if name != "body"} for entry in received]
        held = {name: value for system in okte.systems.values() for name, value in system.state().items()}
        return _answer(held | {"errors": okte.errors.state(), "requests": calls})

    controls: dict[str, Control] = {
        "/trouble": (Trouble, troubles.append),
        "/calm": (ControlBody, lambda _: troubles.clear()),
        "/release": (ControlBody, release_held),
        "/online": (Online, lambda body: set_online(body.online)),
        "/behaviour": (Behaviour, behave),
        "/gates": (Gates, move_gates),
        "/password": (Password, change_password),
    }
    for system in okte.systems.values():
        controls |= system.controls
    controls |= okte.months.controls | okte.errors.controls
    for path, control in controls.items():
        app.router.add_post(path, partial(_handle, control))
    app.router.add_get("/state", state)
    return app


async def _handle(control: Control, request: web.Request) -> web.Response:
    model, act = control
    try:
        body = model.model_validate_json(await request.read() or b"{}")
    except ValidationError as error:
        return _answer({"errors": error.errors(include_url=False, include_context=False)}, status=422)
    try:
        result = act(body)
        return _answer((await result if inspect.isawaitable(result) else result) or {})
    except Conflict as conflict:
        return _answer({"errors": [{"msg": str(conflict)}]}, status=409)

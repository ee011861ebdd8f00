"""The control port: plain JSON on loopback, for users' tests. docs/sandbox.md lists the routes."""

import json
from collections.abc import Awaitable, Callable
from datetime import date
from decimal import Decimal
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, TypeVar

from aiohttp import web
from pydantic import AwareDatetime, Field, ValidationError

from gateway.sandbox import feed, wire
from gateway.sandbox.behaviour import Behaviour, Strict, Trouble
from gateway.sandbox.folder import PARTICIPANTS

if TYPE_CHECKING:
    from gateway.sandbox.server import Sandbox

Body = TypeVar("Body", bound=Strict)
_answer = partial(web.json_response, dumps=partial(json.dumps, default=str))


class Online(Strict):
    online: bool


class Gates(Strict):
    day: date
    orders: AwareDatetime | None = None
    schedules: AwareDatetime | None = None
    schedule_corrections: AwareDatetime | None = None


class Password(Strict):
    username: Literal["main", "partner"] = "main"
    password: str


class PortalOrder(Strict):
    eic: str = PARTICIPANTS["main"]
    day: date
    side: Literal["buy", "sell"]
    quantity: Decimal
    price: Decimal = Decimal(0)


class Correction(Strict):
    point: str
    day: date
    values: list[Decimal] | None = None


class Days(Strict):
    first: date = Field(alias="from")
    last: date = Field(alias="to")


class Process(Days):
    process: str = "791"
    succeeded: bool = True


class Notification(Days):
    eic: str = PARTICIPANTS["main"]
    flow: str = "E-07_01"


def application(sandbox: "Sandbox") -> web.Application:
    app, okte = web.Application(), sandbox.okte

    def post(path: str, model: type[Body]) -> Callable[[Callable[[Body], Awaitable[Any]]], None]:
        async def handle(act: Callable[[Body], Awaitable[Any]], request: web.Request) -> web.Response:
            try:
                body = model.model_validate_json(await request.read() or b"{}")
            except ValidationError as error:
                return _answer({"errors": error.errors(include_url=False, include_context=False)}, status=422)
            return _answer(await act(body) or {})

        def register(act: Callable[[Body], Awaitable[Any]]) -> None:
            app.router.add_post(path, partial(handle, act))

        return register

    @post("/trouble", Trouble)
    async def make_trouble(body: Trouble) -> None:
        sandbox.troubles.append(body)

    @post("/calm", Strict)
    async def calm(_: Strict) -> None:
        sandbox.troubles.clear()

    @post("/release", Strict)
    async def release(_: Strict) -> Any:
        return {"released": await sandbox.release()}

    @post("/online", Online)
    async def switch(body: Online) -> None:
        await sandbox.set_online(body.online)

    @post("/behaviour", Behaviour)
    async def behave(body: Behaviour) -> Any:
        for name in body.model_fields_set:
            setattr(okte.behaviour, name, getattr(body, name))
        return dict(okte.behaviour)

    @post("/gates", Gates)
    async def move_gates(body: Gates) -> None:
        okte.market.moved_gates |= {(body.day, name): at for name, at in body if name != "day" and at}

    @post("/password", Password)
    async def change_password(body: Password) -> None:
        okte.accounts[body.username].password = body.password

    @post("/portal/orders", PortalOrder)
    async def enter_order(body: PortalOrder) -> None:
        okte.orders.enter_in_portal(body.eic, body.day, "N" if body.side == "buy" else "P", body.quantity, body.price)

    @post("/corrections", Correction)
    async def correct(body: Correction) -> None:
        okte.values.correct(body.point, body.day, body.values)

    @post("/processes", Process)
    async def announce(body: Process) -> None:
        okte.feed.runs.append(feed.Run(body.process, body.first, body.last, wire.now(), body.succeeded))

    @post("/notifications", Notification)
    async def notify(body: Notification) -> Any:
        return {"status": await okte.caller.notify(body.eic, body.flow, body.first, body.last)}

    async def state(_: web.Request) -> web.Response:
        calls = [{name: value for name, value in vars(each).items() if name != "body"} for each in sandbox.received]
        return _answer(okte.state() | {"requests": calls})

    app.router.add_get("/state", state)
    return app

"""What the stand-in for one of OKTE's systems gives the server."""

from collections.abc import Awaitable, Callable
from datetime import date
from typing import Any

from pydantic import Field

from gateway.sandbox.behaviour import Strict
from gateway.sandbox.wire import Element, Request

Handler = Callable[[Request], list[Element] | Awaitable[list[Element]]]  # returns the reply element's children
Control = tuple[type[Strict], Callable[[Any], Any]]  # a control route's body, and what it does with it


class Days(Strict):
    first: date = Field(alias="from")
    last: date = Field(alias="to")


class StandIn:
    services: dict[str, dict[str, Handler]]  # by service and method
    controls: dict[str, Control]  # by path

    def state(self) -> dict[str, Any]:
        return {}

    def close(self) -> None:
        pass

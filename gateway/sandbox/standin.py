"""What the stand-in for one of OKTE's systems gives the server."""

from collections.abc import Awaitable, Callable
from datetime import date
from typing import Any

from pydantic import Field

from gateway.sandbox.behaviour import ControlBody
from gateway.sandbox.wire import Element, Request

Handler = Callable[[Request], list[Element] | Awaitable[list[Element]]]  # returns the reply element's children
Control = tuple[type[ControlBody], Callable[[Any], Any]]  # a control route's body, and what it does with it


class Days(ControlBody):
    """A range of days in a control route's body, with both ends included."""

    first: date = Field(alias="from")
    last: date = Field(alias="to")


class StandIn:
    """The base of each system's stand-in: its SOAP methods, its control routes and its state."""

    services: dict[str, dict[str, Handler]]  # by service and method
    controls: dict[str, Control]  # by path

    def state(self) -> dict[str, Any]:
        """Returns this system's part of the answer to `/state`."""
        return {}

    def close(self) -> None:
        """Stops any work that runs in the background."""

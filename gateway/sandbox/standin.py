"""What the stand-in for one of OKTE's systems gives the server."""

from collections.abc import Awaitable, Callable
from datetime import date
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, model_validator

from gateway.sandbox.behaviour import ControlBody
from gateway.sandbox.folder import PARTICIPANTS
from gateway.sandbox.wire import Element, Request

Handler = Callable[[Request], list[Element] | Awaitable[list[Element]]]  # returns the reply element's children
Control = tuple[type[ControlBody], Callable[[Any], Any]]  # a control route's body, and what it does with it


def _with_account(eic: str) -> str:
    if eic not in PARTICIPANTS.values():
        raise ValueError(f"The parties here are {' and '.join(PARTICIPANTS.values())}.")
    return eic


PartyEic = Annotated[str, AfterValidator(_with_account)]
Day = Annotated[date, Field(ge=date(2000, 1, 1), lt=date(2200, 1, 1))]


class Conflict(Exception):
    """Refuses a control request that the sandbox's state does not allow, with HTTP 409."""


class Days(ControlBody):
    """A range of days in a control route's body, with both ends included."""

    first: Day = Field(alias="from")
    last: Day = Field(alias="to")

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.last < self.first:
            raise ValueError("`to` is before `from`.")
        return self


class StandIn:
    """The base of each system's stand-in: its SOAP methods, its control routes and its state."""

    services: dict[str, dict[str, Handler]]  # by service and method
    controls: dict[str, Control]  # by path

    def state(self) -> dict[str, Any]:
        """Returns this system's part of the answer to `/state`."""
        return {}

    def close(self) -> None:
        """Stops any work that runs in the background."""

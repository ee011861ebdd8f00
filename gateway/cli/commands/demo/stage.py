"""What the demo's scenes work with."""

import asyncio
from collections.abc import Callable
from datetime import UTC, date, datetime, timedelta
from typing import Any

import typer

from gateway.cli.client import ApiError, Client
from gateway.market import days

_WAIT_SECONDS = 20


class StepFailed(Exception):
    """A step of the demo did not end as it should."""


class Stage:
    """Gives a scene its clients of the gateway and the sandbox, and the days that it plays on."""

    def __init__(self, gateway: Client, approver: Client, sandbox: Client) -> None:
        self.gateway = gateway
        self.approver = approver
        self.sandbox = sandbox
        today = days.day_of(datetime.now(UTC))
        self.yesterday, self.tomorrow, self.open_day = (today + n * days.ONE_DAY for n in (-1, 1, 3))
        self.last_month = (self.yesterday.replace(day=1) - days.ONE_DAY).replace(day=1)

    @staticmethod
    def title(text: str) -> None:
        """Prints a scene's heading."""
        typer.secho(f"\n{text}", bold=True)

    @staticmethod
    def report(holds: object, text: str) -> None:
        """Prints a line if the condition holds, and fails the demo otherwise."""
        if not holds:
            raise StepFailed(f"this did not hold: {text}")
        typer.echo(f"  {text}")

    async def write(self, method: str, path: str, body: Any = None) -> Any:
        """Sends a write, waits for its job to end, and returns the job."""
        return await self.gateway.send(method, path, body, wait=_WAIT_SECONDS)

    async def refusal(self, method: str, path: str, body: Any) -> list[str]:
        """Sends a request that must be refused, and returns the lines of the refusal."""
        try:
            await self.gateway.send(method, path, body)
        except ApiError as problem:
            return str(problem).splitlines()
        raise StepFailed(f"{method} {path} was not refused")

    async def until(self, path: str, holds: Callable[[Any], object], **query: Any) -> Any:
        """Polls a route until its answer meets a condition, and returns that answer."""
        for _ in range(_WAIT_SECONDS * 20):
            if holds(answer := await self.gateway.send("GET", path, **query)):
                return answer
            await asyncio.sleep(0.05)
        raise StepFailed(f"{path} did not show what was expected")

    async def event(self, type: str) -> Any:
        """Waits for an event of this type, and returns the data of the last one listed."""
        return (await self.until("/v1/events", lambda page: page["items"], type=type))["items"][-1]["data"]

    async def move_gates(self, day: date | None = None, **seconds_from_now: float) -> None:
        """Moves a day's gates, by default tomorrow's, in the sandbox and in the gateway. No clock is touched."""
        day = day or self.tomorrow
        moved = {name: datetime.now(UTC) + timedelta(seconds=seconds) for name, seconds in seconds_from_now.items()}
        await self.sandbox.send("POST", "/gates", {"day": day, **moved})
        await self.gateway.send("PUT", f"/v1/days/{day}/gates", moved)


def path_of(job: dict[str, Any]) -> str:
    """Writes the states that a job has gone through."""
    return " > ".join(line["state"] for line in job["history"])

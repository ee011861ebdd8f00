"""What the demo's scenes work with."""

import asyncio
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from typing import Any

import typer

from gateway.cli.client import Client, Refused
from gateway.market import days

_PATIENCE = 20


class StepFailed(Exception):
    pass


class Stage:
    def __init__(self, gateway: Client, sandbox: Client) -> None:
        self.gateway, self.sandbox = gateway, sandbox
        today = days.day_of(datetime.now(UTC))
        self.yesterday, self.tomorrow, self.open_day = (today + n * days.ONE_DAY for n in (-1, 1, 3))

    @staticmethod
    def title(text: str) -> None:
        typer.secho(f"\n{text}", bold=True)

    @staticmethod
    def report(holds: object, text: str) -> None:
        """A line is told only if what it says is so."""
        if not holds:
            raise StepFailed(f"this did not hold: {text}")
        typer.echo(f"  {text}")

    async def write(self, method: str, path: str, body: Any = None) -> Any:
        return await self.gateway.send(method, path, body, wait=_PATIENCE)

    async def refusal(self, method: str, path: str, body: Any) -> list[str]:
        try:
            await self.gateway.send(method, path, body)
        except Refused as problem:
            return str(problem).splitlines()
        raise StepFailed(f"{method} {path} was not refused")

    async def until(self, path: str, holds: Callable[[Any], object], **query: Any) -> Any:
        for _ in range(_PATIENCE * 20):
            if holds(found := await self.gateway.send("GET", path, **query)):
                return found
            await asyncio.sleep(0.05)
        raise StepFailed(f"{path} did not show what was expected")

    async def event(self, type: str) -> Any:
        return (await self.until("/v1/events", lambda found: found["items"], type=type))["items"][-1]["data"]

    async def move_gates(self, **seconds_from_now: float) -> None:
        """On both sides. The machine's clock is never touched."""
        moved = {name: datetime.now(UTC) + timedelta(seconds=seconds) for name, seconds in seconds_from_now.items()}
        await self.sandbox.send("POST", "/gates", {"day": self.tomorrow, **moved})
        await self.gateway.send("PUT", f"/v1/days/{self.tomorrow}/gates", moved)


def path_of(job: dict[str, Any]) -> str:
    return " > ".join(line["state"] for line in job["history"])

"""For commands that work on the database itself, and not through a running gateway."""

import asyncio
from collections.abc import Awaitable, Callable
from pathlib import Path

import typer

from gateway import app, config
from gateway.cli import common


def on_database(file: Path, work: Callable[[config.Settings, str], Awaitable[str]]) -> None:
    """Runs `work` with the settings and the database's URL, and prints what it returns."""

    async def run(settings: config.Settings) -> str:
        async with app.database_url(settings) as url:
            return await work(settings, url)

    with common.explained():
        typer.echo(asyncio.run(run(config.load(file))))

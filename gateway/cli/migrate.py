import asyncio

import typer

from gateway import app, config
from gateway.cli import common
from gateway.store import schema


def migrate(file: common.ConfigFile = common.DEFAULT_CONFIG) -> None:
    """Bring the database up to date, without serving."""

    async def run(settings: config.Settings) -> list[str]:
        async with app.database_url(settings) as url:
            return await schema.migrate(url, settings.environment)

    with common.explained():
        applied = asyncio.run(run(config.load(file)))
    typer.echo("\n".join(f"Applied {name}" for name in applied) or "The database is up to date.")

"""The commands that back up and restore the database, and that hold and release its writes."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from gateway import app, config
from gateway.cli import client, common
from gateway.cli.database import on_database
from gateway.engine.maintenance import restoring
from gateway.store import audit, schema
from gateway.store.database import Database
from gateway.store.maintenance import backups

Backup = Annotated[Path, typer.Argument(metavar="FILE")]


def backup(to: Backup, file: common.ConfigFile = common.DEFAULT_CONFIG) -> None:
    """Write the whole database to a file, also while the gateway runs."""

    async def write(_: config.Settings, url: str) -> str:
        try:
            await backups.write(url, to)
        except OSError as error:
            common.fail(f"{to} cannot be written: {error.strerror}.")
        return f"Wrote {to}."

    on_database(file, write)


def restore(source: Backup, file: common.ConfigFile = common.DEFAULT_CONFIG) -> None:
    """Fill an empty database from a backup, and hold its writes until `resume`."""

    async def load(settings: config.Settings, url: str) -> str:
        try:
            await backups.load(url, source)
        except OSError as error:
            common.fail(f"{source} cannot be read: {error.strerror}.")
        return await hold_writes(settings, url, source)

    on_database(file, load)


def hold(file: common.ConfigFile = common.DEFAULT_CONFIG) -> None:
    """Hold writes as `restore` does, on a database that was restored by other means."""
    on_database(file, hold_writes)


async def hold_writes(settings: config.Settings, url: str, backup: Path | None = None) -> str:
    """Migrates a restored database and holds its writes. Returns what to tell the operator."""
    async with schema.session(url) as db:
        await backups.refuse_empty(db)
        await backups.refuse_running_gateway(db)
    user = audit.system_user()
    await schema.migrate(url, settings.environment, restoring=True, by=user)
    database = await Database.open(url, 1)
    try:
        async with database.transaction() as tx:
            summary = await restoring.hold(tx, settings, app.SYSTEMS)
            await backups.finish(tx)
            if backup:
                await audit.record(tx, user, "database.restore", None, f"From {str(backup)!r}. {summary}")
            else:
                await audit.record(tx, user, "database.hold", None, summary)
    finally:
        database.close()
    advice = "Start the gateway, go through `okte-gateway jobs --state in_doubt`, then run `okte-gateway resume`."
    return f"{summary}\n{advice}"


def resume(
    file: common.ConfigFile = common.DEFAULT_CONFIG,
    url: client.Url = None,
    token: client.Token = None,
    participant: client.Participant = None,
) -> None:
    """Let the writes go that a restore has held."""
    api = client.Client.of(file, url, token, participant)
    held = [account for account in api.call("GET", "/v1/status")["accounts"] if account["held"]]
    admin = api.as_admin()
    for account in held:
        if account["paused"]:
            continue
        replace(admin, participant=account["participant"]).call("POST", f"/v1/accounts/{account['system']}/resume")
        typer.echo(f"Resumed {account['system']} for {account['participant']}.")
    if paused := [f"{account['system']} for {account['participant']}" for account in held if account["paused"]]:
        common.fail(f"Also paused, and so still held: {', '.join(paused)}. Mend that first.")
    if not held:
        typer.echo("Nothing is held.")

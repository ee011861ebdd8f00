"""The `check` command, which names all that is wrong with an installation in one run."""

import asyncio
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer
from pydantic import ValidationError

from gateway import app, config
from gateway.cli import common, online
from gateway.cli.commands import wsdl
from gateway.config import gaps, loading, models
from gateway.engine.maintenance import key_files
from gateway.market.errors import Fault, Invalid
from gateway.soap import keys, selftest
from gateway.store import schema
from gateway.store.server.embedded import EmbeddedPostgres


def check(
    file: common.ConfigFile = common.DEFAULT_CONFIG,
    at_okte: Annotated[bool, typer.Option("--online", help="Then try each account with one harmless read.")] = False,
    only: wsdl.OnlySystem = None,
    again: Annotated[bool, typer.Option("--again", help="Try credentials that were refused once more.")] = False,
) -> None:
    """Test a configuration, its files, the database and this machine. Calls OKTE only with --online."""
    if (only or again) and not at_okte:
        common.fail("--system and --again go with --online.", common.WRONG_USAGE)
    with common.explained():
        data = loading.read(file)
        folder = file.absolute().parent
    faults: list[Fault] = []
    notes: list[str] = []
    unnoticed: list[str] = []
    try:
        settings = config.load(file)
        notes = _notes(settings)
        unnoticed = list(gaps.unnoticed(settings)) if settings.environment == "production" else []
        faults += key_files.out_of_date(loaded := key_files.load_connections(settings, app.SYSTEMS))
    except Invalid as error:
        faults += error.faults
    # These do not wait for the rest to be right, so that one run names everything.
    faults += [fault for fault in _key_faults(data, folder) if all(fault.message != known.message for known in faults)]
    faults += [*_machine_faults(data), *_database_faults(data, folder)]
    for note in notes:
        typer.echo(f"note: {note}", err=True)
    for gap in unnoticed:
        typer.echo(f"warning: {gap}", err=True)
    verdict = f"{file} can run, but what the warnings name will go unnoticed." if unnoticed else f"{file} is ready."
    if faults:
        common.fail("\n".join([f"{file} is not ready:", *(f"  {fault}" for fault in faults)]), common.WRONG_USAGE)
    if not at_okte:
        typer.echo(f"{verdict} Nothing was tried against OKTE.")
        return
    with common.explained():
        systems = wsdl.chosen(settings, only)
        failed = asyncio.run(online.check(settings, loaded, systems, again=again))
    if failed:
        common.fail(f"{failed} of the accounts failed.")
    typer.echo(f"{verdict} Only reads were sent.")


def _notes(settings: config.Settings) -> list[str]:
    notes = []
    if not settings.systems.configured():
        notes.append("no system is configured, so nothing can be sent")
    if settings.systems.isom and not settings.callbacks:
        notes.append("without [callbacks], the verdicts on ISOM uploads will not arrive")
    for name, section in settings.systems.configured().items():
        for key, owner in (("quarter_hours", "isot"), ("schema_dir", "rrm")):
            if name != owner and getattr(section, key):
                notes.append(f"systems.{name}.{key} does nothing: it belongs in [systems.{owner}]")
    return notes


def _sections(data: dict[str, Any], name: str) -> dict[str, dict[str, Any]]:
    group = data.get(name)
    return {key: value for key, value in group.items() if isinstance(value, dict)} if isinstance(group, dict) else {}


def _key_faults(data: dict[str, Any], folder: Path) -> Iterator[Fault]:
    for name, section in _sections(data, "participants").items():
        given = {key: value for key, value in section.items() if key.startswith(("certificate", "key", "pkcs12"))}
        with suppress(ValidationError):  # reported with the configuration's own faults
            credentials = models.Credentials.model_validate(given, context={"folder": folder})
            try:
                if credentials.pkcs12 or (credentials.certificate and credentials.key):
                    key_files.load_identity(credentials)
            except keys.KeyProblem as error:
                yield Fault(("participants", name), str(error))


def _machine_faults(data: dict[str, Any]) -> Iterator[Fault]:
    wanted = [section.get("signature_algorithm", "rsa-sha1") for section in _sections(data, "systems").values()]
    for algorithm in ("rsa-sha1", "rsa-sha256"):
        if algorithm in wanted and (problem := selftest.problem_with(algorithm)):
            yield Fault((), problem)


def _database_faults(data: dict[str, Any], folder: Path) -> Iterator[Fault]:
    with suppress(ValidationError):
        database = models.Database.model_validate(data.get("database"), context={"folder": folder})
        environment = str(data.get("environment"))
        try:
            if database.url:
                asyncio.run(schema.pending(database.url.get_secret_value(), environment))
                return
            server = EmbeddedPostgres(folder / str(data.get("state_dir", "state")))
            if server.programs() and server.exists():
                with server:
                    asyncio.run(schema.pending(server.url(), environment))
        except schema.DatabaseProblem as error:
            yield Fault(("database",), str(error))
        except OSError as error:
            yield Fault(("state_dir",), f"cannot use {error.filename}: {error.strerror}")

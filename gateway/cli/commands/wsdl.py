"""The `wsdl` commands, which fetch OKTE's WSDLs and compare them with the gateway's own."""

import asyncio
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from gateway import app as gateway
from gateway import config
from gateway.cli import common, output
from gateway.config import loading
from gateway.engine.accounts import connections
from gateway.engine.maintenance import key_files
from gateway.engine.system import System
from gateway.market.errors import Invalid
from gateway.soap import differences, failures, pulling
from gateway.soap.contract import Contract, ContractError
from gateway.store.accounts import Account

app = typer.Typer(help="Fetch OKTE's WSDLs, and compare them with the gateway's own.", no_args_is_help=True)

OnlySystem = Annotated[str | None, typer.Option("--system", help="Only this one: isot, iszo, isom or rrm.")]


def chosen(settings: config.Settings, only: str | None) -> list[System]:
    """Returns the configured systems, or only the one named. Raises Invalid if there is none."""
    configured = settings.systems.configured()
    systems = [system for system in gateway.SYSTEMS if system.name in configured and only in (None, system.name)]
    if not systems:
        raise Invalid.at("", f"The configuration has no [systems.{only or 'NAME'}].")
    return systems


def _folders(settings: config.Settings, only: str | None) -> list[tuple[System, Path]]:
    folders = []
    missing = []
    for system in chosen(settings, only):
        if folder := settings.systems.configured()[system.name].wsdl_dir:
            folders.append((system, folder))
        else:
            missing.append(f'[systems.{system.name}] has no wsdl_dir. Add: wsdl_dir = "wsdl/{system.name}"')
    if not folders:
        raise Invalid.at("", "\n".join(missing))
    if len({folder.resolve() for _, folder in folders}) < len(folders):
        raise Invalid.at("", "Each system needs a wsdl_dir of its own, since their services share names.")
    for line in missing:
        typer.echo(f"note: {line}", err=True)
    return folders


def _methods(system: System) -> dict[str, list[str]]:
    methods: dict[str, list[str]] = {}
    for operation in system.operations:
        methods.setdefault(operation.service, []).append(operation.method)
    return methods


@app.command()
def pull(file: common.ConfigFile = common.DEFAULT_CONFIG, only: OnlySystem = None) -> None:
    """Save each service's WSDL with its imports in the system's wsdl_dir."""
    with common.explained():
        for name in (system.name for system in gateway.SYSTEMS):
            with suppress(OSError, LookupError, TypeError):  # loading the configuration names what is wrong
                (file.parent / Path(loading.read(file)["systems"][name]["wsdl_dir"]).expanduser()).mkdir(parents=True)
        settings = config.load(file)
        wanted = _folders(settings, only)
        # Without their contracts: a broken WSDL must not keep a good one from being fetched.
        loaded = key_files.load_connections(settings, [replace(system, operations=[]) for system, _ in wanted])
    participant = next(iter(settings.participants))
    failed = sum(asyncio.run(_pull(system, folder, loaded, participant)) for system, folder in wanted)
    typer.echo("`okte-gateway wsdl diff` shows what differs. A running gateway uses the files after a restart.")
    if failed:
        common.fail(f"{failed} of the services could not be pulled, and their files are as they were.")


async def _pull(system: System, folder: Path, loaded: connections.Connections, participant: str) -> int:
    endpoint = loaded.endpoints[system.name]
    failed = 0
    transport = endpoint.transport(loaded.logins[Account(system.name, participant)].tls)
    try:
        for service in _methods(system):
            try:
                files = await pulling.fetch(transport, endpoint.settings.url, service, folder)
                kept = pulling.install(files, folder)
                outcome = f"saved {folder / service}.wsdl with {len(files) - 1} imported"
                outcome += f"; what it replaced is kept as {', '.join(file.name for file in kept)}" if kept else ""
            except (pulling.PullFailed, failures.Failure, OSError) as error:
                outcome = f"FAILED: {error}"
                failed = failed + 1
            typer.echo(output.printable(f"{system.name} {service}: {outcome}"))
    finally:
        await transport.close()
    return failed


@app.command()
def diff(
    file: common.ConfigFile = common.DEFAULT_CONFIG, only: OnlySystem = None, as_json: common.AsJson = False
) -> None:
    """Say where the WSDLs in wsdl_dir differ from ours. Status 1 if using them is not enough."""
    with common.explained():
        wanted = _folders(config.load(file), only)
    by_service = {
        (system.name, service): _compare(ours, folder / ours.file.name, _methods(system)[service])
        for system, folder in wanted
        for service, ours in system.contracts().items()
    }
    if as_json:
        rows = [
            {"system": name, "service": service} | difference._asdict()
            for (name, service), changes in by_service.items()
            for difference in changes
        ]
        output.data(rows)
    else:
        for (name, service), changes in by_service.items():
            typer.echo(f"{name} {service}:{'' if changes else ' no difference in its requests'}")
            for difference in changes:
                mark = "absorbed" if difference.absorbed else "NOT ABSORBED"
                typer.echo(
                    output.printable(
                        f"  {mark}: {difference.method or 'service'}, {difference.subject}: {difference.text}"
                    )
                )
    if left := sum(not difference.absorbed for changes in by_service.values() for difference in changes):
        common.fail(f"{left} cannot be absorbed by a replacement. docs/going-live.md says what to do about each kind.")


def _compare(ours: Contract, file: Path, methods: list[str]) -> list[differences.Difference]:
    if not file.exists():
        return [differences.Difference("", "file", f"There is no {file}. Run `okte-gateway wsdl pull`.", False)]
    try:
        return differences.between(ours, Contract(file, ours), methods)
    except ContractError as error:
        return [differences.Difference("", "file", f"{error}.", False)]

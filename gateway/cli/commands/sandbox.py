"""The `sandbox` command, which runs the stand-in for OKTE."""

import asyncio
from pathlib import Path
from typing import Annotated

import typer

from gateway.cli import common, logs
from gateway.sandbox import Folder, Sandbox

Port = Annotated[int, typer.Option(min=0, max=65535)]


def sandbox(
    folder: Annotated[Path, typer.Option(help="For its certificates and a gateway's configuration.")] = Path("sandbox"),
    port: Port = 9443,
    control_port: Port = 9080,
    api_port: Port = 8080,
    callbacks_port: Port = 8443,
    seed: int = 1,
) -> None:
    """Run the stand-in for OKTE on loopback, and write a configuration for a gateway that uses it."""

    async def run() -> None:
        stop = common.stop_signal()
        async with Sandbox(Folder(folder), port=port, control_port=control_port, seed=seed) as server:
            server.okte.behaviour.callbacks_url = f"https://127.0.0.1:{callbacks_port}"
            before = file.read_text() if (file := server.folder.path / "gateway.toml").exists() else None
            server.folder.write_configuration(server.url, api_port=api_port, callbacks_port=callbacks_port)
            if before not in (None, file.read_text()):
                file.with_suffix(".old.toml").write_text(before or "")
                typer.echo(f"The earlier configuration is kept as {file.with_suffix('.old.toml')}.", err=True)
            typer.echo(f"OKTE's systems: {server.url}\nControl: {server.control_url}")
            typer.echo(f"Start a gateway: okte-gateway serve --config {file}\nIts token is in {folder / 'main.token'}")
            await stop.wait()

    logs.start()
    try:
        asyncio.run(run())
    except OSError as error:
        common.fail(f"The sandbox cannot start: {error}")

import asyncio

import pytest
from typer.testing import CliRunner

from gateway.cli.application import app


@pytest.fixture
def run(world, tmp_path, monkeypatch):
    """A command as a client of the world's gateway."""
    monkeypatch.chdir(tmp_path)
    there = {"OKTE_GATEWAY_URL": world.url, "OKTE_GATEWAY_TOKEN": world.token}
    return lambda *words: asyncio.to_thread(CliRunner().invoke, app, [str(each) for each in words], env=there)

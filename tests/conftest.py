import asyncio
import gc
import os
import shutil
import tempfile
import uuid
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

import asyncpg
import pytest
import structlog
from cryptography.hazmat.primitives import serialization
from hypothesis import HealthCheck, settings

from gateway.sandbox import Folder, Sandbox
from gateway.store import schema
from gateway.store.server.embedded import EmbeddedPostgres
from tests.support import forking
from tests.support.world import SHARED, World

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=50, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
# By default a traceback is drawn with all its locals, which stops the event loop for seconds.
structlog.get_config()["processors"][-1] = structlog.dev.ConsoleRenderer(
    colors=False, exception_formatter=structlog.dev.plain_traceback
)
# Checking an RSA key takes longer than starting a gateway, and all gateways of the tests get the same two.
serialization.load_pem_private_key = cache(serialization.load_pem_private_key)


def pytest_collection_finish():
    gc.freeze()  # as `serve` does
    gc.set_threshold(100_000)


def need(present, what):
    if not present:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"{what} is not here")


@pytest.fixture(autouse=True)
def _surroundings(request, monkeypatch):
    if request.node.get_closest_marker("reference"):
        need(SHARED.is_dir(), "the reference material in ../shared")
    for name in [name for name in os.environ if name.startswith("OKTE_GATEWAY")]:
        monkeypatch.delenv(name)


@pytest.fixture
def java():
    need(shutil.which("java"), "Java")


@pytest.fixture
def promtool():
    need(found := shutil.which("promtool"), "promtool")
    return found


@pytest.fixture(scope="session")
def postgres():
    forking.start_server()  # it imports while the database is made
    with tempfile.TemporaryDirectory(prefix="okte-test-") as folder, EmbeddedPostgres(Path(folder)) as server:
        yield server


@pytest.fixture(scope="session")
def execute(postgres):
    """Runs a statement on a connection that outlives each test's event loop."""
    with ThreadPoolExecutor(1) as thread:
        runner = asyncio.Runner()

        def run(work):
            return thread.submit(runner.run, work).result()

        connection = run(asyncpg.connect(postgres.url()))
        for setting in ("fsync", "full_page_writes"):  # hundreds of databases are made, and no test cuts the power
            run(connection.execute(f"ALTER SYSTEM SET {setting} = off"))
        run(connection.execute("SELECT pg_reload_conf()"))
        run(connection.execute("CREATE DATABASE migrated"))
        run(schema.migrate(postgres.url("migrated"), "test"))
        yield lambda statement: run(connection.execute(statement))
        run(connection.close())
        thread.submit(runner.close).result()


@pytest.fixture(scope="session")
def keys(tmp_path_factory):
    return Folder(tmp_path_factory.mktemp("keys"))


@pytest.fixture
def folder(keys, tmp_path):
    shutil.copytree(keys.path, tmp_path / "sandbox")
    return Folder(tmp_path / "sandbox")


@pytest.fixture
async def admin(postgres):
    connection = await asyncpg.connect(postgres.url())
    yield connection
    await connection.close()


@pytest.fixture
def empty_database(postgres, execute):
    name = f"empty_{uuid.uuid4().hex}"
    execute(f"CREATE DATABASE {name}")
    return postgres.url(name)


@pytest.fixture
def database(postgres, execute):
    name = f"test_{uuid.uuid4().hex}"
    execute(f"CREATE DATABASE {name} TEMPLATE migrated STRATEGY file_copy")
    yield postgres.url(name)
    execute(f"DROP DATABASE {name} WITH (FORCE)")


@pytest.fixture
async def idle(folder, database):
    """A sandbox and a database, for a test that starts its own gateway."""
    async with Sandbox(folder) as sandbox, World(sandbox, database) as world:
        yield world


@pytest.fixture
def quick_isom(monkeypatch):
    """For a test that waits for the feed, or for another try at ISOM."""
    monkeypatch.setattr(World, "isom_poll_interval", 0.2)


@pytest.fixture
async def world(idle):
    await idle.start()
    return idle

"""The embedded database after a crash, when the number in postmaster.pid has gone to another process."""

import os
import shutil
import subprocess

import asyncpg
import pytest

from gateway.store.server.embedded import EmbeddedPostgres
from tests.support.world import run_command


@pytest.mark.parametrize("name", ["s", "a state folder with a long name" * 3])
async def test_only_the_server_of_this_folder_is_used_and_signalled(folder, tmp_path_factory, name):
    file = folder.write_configuration("https://127.0.0.1:1", api_port=0, callbacks_port=0)
    state, copy = (tmp_path_factory.mktemp("p") / name for _ in range(2))
    data = copy / "postgres"

    async def migrate():
        status, _, err = await run_command(
            "migrate", "-c", file, env=os.environ | {"OKTE_GATEWAY__STATE_DIR": str(copy)}
        )
        assert status == 0, err
        assert not (data / "postmaster.pid").exists()

    with EmbeddedPostgres(state) as original:
        connection = await asyncpg.connect(original.url())
        subprocess.run(["cp", "-Rp", state, copy], check=False)  # noqa: ASYNC221 - some cannot copy a socket
        left = {each: each.read_text() for each in (data / "postmaster.pid", *data.glob(".s.PGSQL.*.lock"))}
        await migrate()  # the number is another PostgreSQL's
        assert await connection.fetchval("SELECT to_regclass('jobs')") is None
        await connection.close()

    owner = data.stat().st_uid
    with subprocess.Popen(["sleep", "120"], user=owner) as bystander:  # noqa: ASYNC220
        try:
            for lock_file, text in left.items():
                lock_file.write_text(f"{bystander.pid}\n" + text.partition("\n")[2])
                shutil.chown(lock_file, owner)
            await migrate()
            assert bystander.poll() is None
        finally:
            bystander.kill()


def test_the_server_that_a_killed_gateway_left_running_is_taken_over_and_stopped(tmp_path):
    left = EmbeddedPostgres(tmp_path).__enter__()
    left._users.close()  # as when its process dies
    pid_file = tmp_path / "postgres/postmaster.pid"
    pid = pid_file.read_text().split()[0]
    with EmbeddedPostgres(tmp_path) as server:
        assert (server.url(), pid_file.read_text().split()[0]) == (left.url(), pid)
    assert not pid_file.exists()

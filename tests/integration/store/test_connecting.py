"""The ways to a database that a company has: psql's connection strings, and PgBouncer."""

import asyncio
import os
import shutil
import socket
import tempfile
from contextlib import ExitStack, asynccontextmanager, closing
from pathlib import Path
from urllib.parse import quote

import pytest

from gateway.config import database_url
from gateway.store import connecting, schema
from gateway.store.database import Database
from gateway.store.maintenance import backups
from tests.conftest import need
from tests.support.world import DAY, order, run_command, until

PASSWORD = "it's a+b@c"


@asynccontextmanager
async def pgbouncer(database, folder, **settings):
    """Debian's PgBouncer before a database, with TLS and a password. Gives the URL that leads through it."""
    need(program := shutil.which("pgbouncer"), "PgBouncer")
    server = database_url.parse(database).keywords
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    with ExitStack() as stack:
        home = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        sockets = os.open(server["host"], os.O_RDONLY)  # as for the embedded server: its parents are closed to its user
        stack.callback(os.close, sockets)
        for file in ("tls.pem", "tls.key"):
            shutil.copy(folder.path / file, home)
        (home / "users").write_text(f'"gateway" "{PASSWORD}"\n')
        settings |= {"listen_addr": "127.0.0.1", "listen_port": port, "unix_socket_dir": "", "logfile": "log"}
        settings |= {"auth_type": "scram-sha-256", "auth_file": "users", "client_tls_sslmode": "require"}
        settings |= {"client_tls_cert_file": "tls.pem", "client_tls_key_file": "tls.key"}
        lines = ["[databases]", f"* = host=/proc/self/fd/{sockets} port={server['port']}", "[pgbouncer]"]
        (home / "ini").write_text("\n".join(lines + [f"{key} = {value}" for key, value in settings.items()]))
        (log := home / "log").touch()
        owner = os.fstat(sockets).st_uid  # it refuses to be root, and must open the server's socket
        for name in (".", "tls.pem", "tls.key", "users", "ini", "log"):
            os.chown(home / name, owner, -1)
        process = await asyncio.create_subprocess_exec(
            program, "--quiet", "ini", cwd=home, user=owner, pass_fds=[sockets]
        )
        try:
            await until(lambda: "process up" in log.read_text() or process.returncode is not None)
            assert process.returncode is None, log.read_text()
            login = f"gateway:{quote(PASSWORD)}@127.0.0.1:{port}"
            yield f"postgresql://{login}/{server['dbname']}?sslmode=verify-full&sslrootcert={folder.path}/ca.pem"
        finally:
            print(log.read_text())  # shown if the test fails
            if process.returncode is None:
                process.kill()
            await process.wait()


async def test_the_clients_options_stay_with_the_client_and_the_servers_reach_it(database, tmp_path):
    url = (
        f"{database}&connect_timeout=10&application_name=desk%201&sslmode=prefer&keepalives=1&keepalives_idle=30"
        "&gssencmode=disable&channel_binding=prefer&client_encoding=utf8&options=-c%20work_mem%3D7MB&geqo=off"
    )
    with closing(await Database.open(url, 1)) as pool:
        async with pool.session() as db:
            shown = [await db.value(f"SHOW {name}") for name in ("application_name", "work_mem", "geqo")]
    assert shown == ["desk 1", "7MB", "off"]
    await backups.write(url, tmp_path / "backup")
    assert (tmp_path / "backup").read_bytes().startswith(b"PGDMP")


async def test_a_gateway_gets_past_a_silent_host_and_is_noticed_under_any_name(idle):
    server = database_url.parse(idle.database).keywords
    with socket.create_server(("127.0.0.1", 0)) as silent:
        hosts = f"host=127.0.0.1,{server['host']} port={silent.getsockname()[1]},{server['port']}"
        url = f"{hosts} user=gateway dbname={server['dbname']} connect_timeout=1 target_session_attrs=read-write"
        with closing(await Database.open(url, 1)) as pool:
            await pool.check_writable()
    await idle.start(database__url=f"{url} application_name='the desk'")  # the first host now refuses
    assert (await idle.finish("PUT", f"/v1/orders/{DAY}/sell", order()))["state"] == "succeeded"
    async with schema.session(idle.database) as db:
        with pytest.raises(schema.DatabaseProblem, match="A gateway is running"):
            await backups.refuse_running_gateway(db)


async def test_a_gateway_works_through_pgbouncer_in_session_mode(idle, empty_database, tmp_path):
    async with pgbouncer(empty_database, idle.folder, pool_mode="session") as url:
        await idle.start(database__url=url)
        assert (await idle.finish("PUT", f"/v1/orders/{DAY}/sell", order()))["state"] == "succeeded"
        signal = idle.engine.signals.next("pooled")
        async with idle.engine.lanes["bulk"].database.transaction() as tx:
            assert await tx.value("SHOW jit") == "off"
            tx.wake("pooled")
        await until(signal.is_set)
        await backups.write(url, tmp_path / "backup")
        await idle.stop()
        with pytest.raises(schema.DatabaseProblem, match="Cannot connect"):
            await schema.pending(url.replace("ca.pem", "main.pem"), "test")


@pytest.mark.parametrize("settings", [{"server_round_robin": 1}, {"pool_mode": "statement"}, {"default_pool_size": 1}])
async def test_a_pooler_that_shares_sessions_is_noticed_however_it_lends_them(database, folder, settings):
    async with pgbouncer(database, folder, **{"pool_mode": "transaction"} | settings) as url:
        for outcome in await asyncio.gather(*(schema.pending(url, "test") for _ in range(4)), return_exceptions=True):
            assert "pool_mode = session" in str(outcome)
        for _ in range(20):  # clients that ask in step make it lend its sessions in a pattern
            assert await asyncio.gather(*(connecting.is_shared(url) for _ in range(2))) == [True, True]


async def test_check_and_serve_refuse_transaction_mode(idle):
    async with pgbouncer(idle.database, idle.folder, pool_mode="transaction") as url:
        for command in ("check", "serve"):
            environment = os.environ | idle.environment(database__url=url)
            status, out, err = await run_command(command, "--config", idle.file, env=environment)
            assert status != 0 and "pool_mode = session" in out + err and "Traceback" not in err
            assert quote(PASSWORD) not in out + err

"""A PostgreSQL server of the gateway's own, on a Unix socket that only its user can open."""

import fcntl
import os
import pwd
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Self
from urllib.parse import quote

from gateway.store.schema import OLDEST_SERVER, DatabaseProblem
from gateway.store.server import binaries, postmaster

_LONGEST_SOCKET_FOLDER = 85  # a socket's whole path has about 100 bytes
_SOCKET_PREFIX = "okte-gateway-socket-"
_NOT_RUNNING = 3  # from `pg_ctl status`


class EmbeddedPostgres:
    """Runs the server during a `with` block. Of several processes, the first starts it and the last stops it."""

    def __init__(self, state_dir: Path) -> None:
        self._state_dir = state_dir
        self._data = state_dir / "postgres"
        self._pointer = state_dir / "postgres.socket"

    def exists(self) -> bool:
        """Whether its data folder has been made."""
        return self._data.exists()

    def programs(self) -> Path:
        """Returns the folder of the PostgreSQL programs that fit its data."""
        version_file = self._data / "PG_VERSION"
        major = int(version_file.read_text()) if version_file.exists() else None
        if folder := binaries.find(major):
            return folder
        wanted = f"{major}, which made {self._data}," if major else f"{OLDEST_SERVER} or later"
        raise DatabaseProblem(f"PostgreSQL {wanted} is not installed. Install it, or set the database's url.")

    def __enter__(self) -> Self:
        try:
            self._state_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._programs = self.programs()
            self._users = (self._state_dir / "postgres.users").open("a")
            self.ensure_running()
        except OSError as error:
            raise DatabaseProblem(f"Cannot use {error.filename or self._data}: {error.strerror}.") from None
        return self

    def __exit__(self, *_: object) -> None:
        with self._users, suppress(BlockingIOError):
            fcntl.flock(self._users, fcntl.LOCK_EX | fcntl.LOCK_NB)
            sockets = self._own_sockets()
            if postmaster.is_proved(self._data, sockets):
                with self._as_owner() as (data, run):
                    run("pg_ctl", "stop", "--pgdata", data, "--mode", "fast", check=False)
            if sockets and sockets.name.startswith(self._socket_prefix):
                shutil.rmtree(sockets, ignore_errors=True)

    def url(self, database: str = "postgres") -> str:
        """Returns the URL of one of its databases."""
        return f"postgresql://gateway@/{database}?host={quote(str(self._socket_folder))}&port={postmaster.PORT}"

    def ensure_running(self) -> None:
        """Starts the server unless it runs, and creates it first if need be."""
        with (self._state_dir / "postgres.starting").open("a") as starting:
            fcntl.flock(starting, fcntl.LOCK_EX)
            fcntl.flock(self._users, fcntl.LOCK_SH)  # only now, so that of two that start at once the first is alone
            if not self.exists():
                self._create()
            if not postmaster.is_proved(self._data, self._own_sockets()):
                self._start()
            self._socket_folder = Path(self._pointer.read_text())

    def _start(self) -> None:
        with self._as_owner() as (data, run):
            if run("pg_ctl", "status", "--pgdata", data, check=False) != _NOT_RUNNING and self._is_only_user():
                postmaster.forget(self._data, self._own_sockets())
            if not run("pg_ctl", "status", "--pgdata", data, check=False):
                return  # another gateway uses it, and may have a /tmp that this one cannot see
            if not hasattr(self, "_socket_folder"):
                self._socket_folder = self._choose_socket_folder()
            self._pointer.write_text(str(self._socket_folder))
            sockets = data if self._socket_folder == self._data else str(self._socket_folder)
            options = shlex.join(["-c", "listen_addresses=", "-p", postmaster.PORT, "-k", f'"{sockets}"'])
            run("pg_ctl", "start", "--pgdata", data, "--log", f"{data}/server.log", "--options", options)

    def _is_only_user(self) -> bool:
        try:
            fcntl.flock(self._users, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        finally:
            fcntl.flock(self._users, fcntl.LOCK_SH)
        return True

    def _own_sockets(self) -> Path | None:
        """Returns the folder of the server's socket, unless the state is a copy that points to its original's."""
        with suppress(OSError):
            folder = Path(self._pointer.read_text())
            if folder.name.startswith(self._socket_prefix) or folder.samefile(self._data):
                return folder
        return None

    @property
    def _socket_prefix(self) -> str:
        return f"{_SOCKET_PREFIX}{self._data.stat().st_ino}-"

    def _create(self) -> None:
        """Runs initdb under another name first, so that a start cut short leaves no half-made database."""
        fresh = self._own_folder(tempfile.mkdtemp(prefix="postgres.new-", dir=self._state_dir))
        try:
            with self._as_owner(fresh) as (data, run):
                run("initdb", "--pgdata", data, "--username=gateway", "--auth=trust", "--encoding=UTF8", "--locale=C")
            fresh.rename(self._data)
        finally:
            shutil.rmtree(fresh, ignore_errors=True)

    def _choose_socket_folder(self) -> Path:
        if len(bytes(self._data)) <= _LONGEST_SOCKET_FOLDER and not {",", ":", '"'} & set(str(self._data)):
            return self._data
        folder = Path(tempfile.mkdtemp(prefix=self._socket_prefix, dir="/tmp"))
        os.chown(folder, self._data.stat().st_uid, -1)
        return folder

    @staticmethod
    def _own_folder(name: str) -> Path:
        if os.geteuid() == 0:  # PostgreSQL refuses to run as root
            try:
                user = pwd.getpwnam("postgres")
            except KeyError:
                user = pwd.getpwnam("nobody")
            os.chown(name, user.pw_uid, user.pw_gid)
        return Path(name)

    @contextmanager
    def _as_owner(self, folder: Path | None = None) -> Iterator[tuple[str, Any]]:
        """Yields the data folder's path as the server sees it, and a function that runs a program as its owner."""
        folder = folder or self._data
        handle = os.open(folder, os.O_RDONLY)
        path, identity = str(folder), dict[str, Any]()
        if os.geteuid() == 0:
            identity = {"user": folder.stat().st_uid, "group": folder.stat().st_gid, "extra_groups": []}
            if Path("/proc/self/fd").is_dir():
                # An open handle reaches the folder even where its parents are closed to that user.
                path, identity["pass_fds"] = f"/proc/self/fd/{handle}", [handle]

        def run(program: str, *arguments: str, check: bool = True) -> int:
            # In a session of its own, or Ctrl-C would stop the database under the calls in flight.
            done = subprocess.run(
                [self._programs / program, *arguments],
                cwd="/",
                env={"PATH": os.defpath, "LC_ALL": "C"},
                stdin=subprocess.DEVNULL,
                capture_output=True,
                text=True,
                start_new_session=True,
                **identity,
            )
            if check and done.returncode:
                raise DatabaseProblem(f"{program} failed: {done.stderr.strip()} See {self._data / 'server.log'}.")
            return done.returncode

        try:
            yield path, run
        finally:
            os.close(handle)

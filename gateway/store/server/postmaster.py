"""Proves that the process in `postmaster.pid` is the PostgreSQL of that data folder.

After a crash or a reboot, the number in that file can belong to any process, also to another PostgreSQL.
"""

import socket
from contextlib import suppress
from pathlib import Path

PORT = "5432"


def is_proved(data: Path, own_sockets: Path | None) -> bool:
    """Whether that process listens on a socket of this data folder's: in `own_sockets`, or where it says itself."""
    with suppress(OSError, ValueError):
        pid, folder, _started, port, sockets, *_ = (data / "postmaster.pid").read_text().split("\n")
        if own_sockets and _listener(own_sockets, PORT) == pid:
            return True
        return data.samefile(folder) and _listener(Path(sockets), port) == pid  # such as one started by hand
    return False


def forget(data: Path, own_sockets: Path | None) -> None:
    """Removes the lock files of a server that is gone, which would keep the next from starting."""
    (data / "postmaster.pid").unlink(missing_ok=True)
    for folder in (data, own_sockets or data):
        (folder / f".s.PGSQL.{PORT}.lock").unlink(missing_ok=True)


def _listener(folder: Path, port: str) -> str | None:
    """Returns the id of the server that listens there. A server locks its socket under its id before it listens."""
    path = folder / f".s.PGSQL.{port}"
    with socket.socket(socket.AF_UNIX) as probe, suppress(OSError):
        probe.setblocking(False)
        with suppress(BlockingIOError):  # it listens, and its queue is full
            probe.connect(str(path))
        return Path(f"{path}.lock").read_text().partition("\n")[0]
    return None

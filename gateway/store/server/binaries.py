"""Finds PostgreSQL's programs on this machine."""

import os
import re
import subprocess
from collections.abc import Iterator
from pathlib import Path

from gateway.store.schema import OLDEST_SERVER

_PACKAGED = (
    "usr/lib/postgresql/*/bin",
    "usr/pgsql-*/bin",
    "opt/homebrew/opt/postgresql*/bin",
    "usr/local/opt/postgresql*/bin",
)


def own_prefix() -> Path:
    """Returns where `make` installs conda-forge's build. That is not root's home, which the server cannot enter."""
    return (Path("/opt") if os.geteuid() == 0 else Path.home() / ".cache") / "okte-gateway" / "postgresql"


def find(major: int | None = None) -> Path | None:
    """Finds the folder with `initdb` and `pg_ctl`, of that major version or else of any that is new enough."""
    for folder in _candidates():
        if all(os.access(folder / name, os.X_OK) for name in ("initdb", "pg_ctl", "postgres")):
            version = _major(folder / "postgres")
            if version >= OLDEST_SERVER and major in (None, version):
                return folder
    return None


def client(name: str, server_major: int) -> Path | None:
    """Finds the oldest program that will do, since a newer one writes what this server may not take back."""
    programs = {folder / name for folder in (*_candidates(), *map(Path, os.get_exec_path()))}
    versions = [(_major(program), program) for program in programs if os.access(program, os.X_OK)]
    return min((pair for pair in versions if pair[0] >= server_major), default=(0, None))[1]


def _major(program: Path) -> int:
    printed = subprocess.run([program, "--version"], capture_output=True, text=True).stdout
    return int(match[1]) if (match := re.search(r"\) (\d+)", printed)) else 0


def _candidates() -> Iterator[Path]:
    yield from (
        (Path(folder) / "initdb").resolve().parent for folder in os.get_exec_path() if os.access(folder, os.X_OK)
    )
    for pattern in _PACKAGED:
        yield from sorted(Path("/").glob(pattern), reverse=True)
    if prefix := os.environ.get("CONDA_PREFIX"):
        yield Path(prefix) / "bin"
    yield own_prefix() / "bin"

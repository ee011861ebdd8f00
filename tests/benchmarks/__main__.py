"""`make bench`: each figure beside its reference. Needs Linux, and a machine that does nothing else."""

import argparse
import asyncio
import gc
import tempfile
from pathlib import Path

from gateway.sandbox import Folder
from gateway.store.server.embedded import EmbeddedPostgres
from tests.benchmarks import checks, heavy, load, pulls, queues, reads, replies, schedules, sheets, statements

PARTS = {
    "requests": replies.requests,
    "replies": replies.run,
    "pull": pulls.rate,
    "orders": pulls.orders,
    "files": heavy.large_files,
    "uploads": heavy.uploads,
    "memory": heavy.memory,
    "jobs": queues.empty_jobs,
    "claims": queues.claiming,
    "scale": pulls.scale,
    "shared": pulls.shared,
    "export": reads.export,
    "sheets": sheets.run,
    "schedules": schedules.run,
    "load": load.sums,
    "statement": statements.run,
    "checks": load.checks,
}
ON_REQUEST = {"billed": checks.of_a_billed_month, "reads": reads.run, "national": pulls.national}

parser = argparse.ArgumentParser(prog="make bench ARGS=", description=__doc__)
parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)}; only on request: {', '.join(ON_REQUEST)}")
chosen = parser.parse_args().parts or PARTS
if unknown := set(chosen) - (PARTS | ON_REQUEST).keys():
    parser.error(f"there is no part {min(unknown)}")
gc.freeze()  # or the baseline would pay for collecting all that this process has imported
with tempfile.TemporaryDirectory(prefix="okte-bench-") as name, EmbeddedPostgres(Path(name)) as server:
    for part in chosen:
        asyncio.run((PARTS | ON_REQUEST)[part](Folder(Path(name) / "sandbox"), server))

"""`make deploy-test`: follows docs/running.md in an emulated Debian, with systemd and with Podman."""

import argparse
import os
import platform
import shutil
import sys
import time
import traceback
from pathlib import Path

from tests.deploy import disks
from tests.deploy.machine import Failed, Machine
from tests.deploy.site import Site
from tests.deploy.steps import STEPS

_PROGRAMS = ("debootstrap", "qemu-system-x86_64", "mkfs.ext4", "unshare", "git")
_STEPS = {step.__name__: step for step in STEPS}


def timed(title, work):
    print(title, flush=True)
    started = time.monotonic()
    work()
    print(f"  ok, in {time.monotonic() - started:.0f} s", flush=True)


def passes(machine, cache, names):
    if not (names and machine.is_running()):
        machine.stop()
        timed("Makes the disks, and boots.", lambda: machine.start(disks.system(cache), disks.checkout(cache)))
    for name in names or _STEPS:
        try:
            timed(f"{name}: {_STEPS[name].__doc__}", lambda name=name: _STEPS[name](Site(machine)))
        except (Failed, AssertionError):
            traceback.print_exc()
            (journal := cache / "journal.log").write_text(machine.run("journalctl --no-hostname --lines 2000"))
            print(f"  FAILED. The machine's journal is in {journal}")
            return False
    return True


parser = argparse.ArgumentParser(prog="make deploy-test ARGS=", description=__doc__)
parser.add_argument("--only", nargs="+", choices=_STEPS, help="run these steps, in the kept machine if there is one")
parser.add_argument("--keep", action="store_true", help="leave the machine running, until a run without this option")
parser.add_argument("--cache", type=Path, default=Path.home() / ".cache/okte-gateway-deploy-test")
options = parser.parse_args()
if os.geteuid() or platform.machine() != "x86_64" or not all(map(shutil.which, _PROGRAMS)):
    sys.exit(f"This needs root on x86-64 Linux, and these programs: {', '.join(_PROGRAMS)}.")
(cache := options.cache.absolute()).mkdir(mode=0o700, parents=True, exist_ok=True)
machine, started = Machine(cache), time.monotonic()
try:
    passed = passes(machine, cache, options.only)
finally:
    if not options.keep:
        machine.stop()
print(f"{'Passed' if passed else 'Failed'} after {(time.monotonic() - started) / 60:.1f} minutes.")
sys.exit(not passed)

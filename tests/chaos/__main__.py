"""`make chaos`: the campaign, and then five in which a rule is switched off and the checker must object."""

import argparse
import asyncio
import pickle
import shutil
import sys
import tempfile
from collections import Counter
from pathlib import Path

from gateway.sandbox import Folder
from tests.chaos import campaign, checker

RULES = ("fencing", "reconciling", "gate", "approval", "vacancy")


def passes(seed, faults, without):
    path = Path(tempfile.mkdtemp(prefix="okte-chaos-"))
    print(f"\nSeed {seed}, {f'without {without}' if without else 'all rules on'}", flush=True)
    found = asyncio.run(campaign.run(Folder(path), seed=seed, faults=faults, without=without))
    violations, ids = found.violations(), {write["id"] for write in found.apps["accepted"]}
    states = Counter(job["state"] for job in found.ours["jobs"] if job["id"] in ids)
    print(f"  {found.faults.total()} faults in {found.seconds:.0f} s: {_listed(found.faults)}")
    print(f"  {len(ids)} jobs: {_listed(states)}")
    print(f"  {len(found.theirs['requests'])} requests, {len(found.theirs['callbacks'])} callbacks, ", end="")
    print(f"{len(found.ours['events'])} events, {found.tracebacks} tracebacks")
    for rule in checker.RULES:
        print(f"  {len(violations.get(rule, [])) or 'ok':>4}  {rule}")
        print("".join(f"          {text}\n" for text in violations.get(rule, [])[: 2 if without else 20]), end="")
    if good := bool(violations) if without else not violations and not found.tracebacks:
        shutil.rmtree(path)
    else:
        (path / "findings.pickle").write_bytes(pickle.dumps(found))
        print(f"  FAILED. The database, the log and the findings are kept in {path}")
    return good


def _listed(counts):
    return ", ".join(f"{count} {name}" for name, count in counts.most_common())


parser = argparse.ArgumentParser(prog="make chaos ARGS=", description=__doc__)
parser.add_argument("--seed", type=int, default=1)
parser.add_argument("--faults", type=int, default=1100)
parser.add_argument("--only", choices=("campaign", *RULES))
options = parser.parse_args()
results = [
    passes(options.seed, options.faults, None) if run == "campaign" else passes(options.seed, 400, run)
    for run in ([options.only] if options.only else ("campaign", *RULES))
]
sys.exit(not all(results))

"""Follows the worked example of CONTRIBUTING.md in a copy of the project."""

import os
import re
import shutil
import subprocess
import sys

from tests.support.world import ROOT


def apply(diff, project):
    header, *hunks = diff.split("@@\n")
    file = project / header.removeprefix("+++ ").strip()
    text = file.read_text()
    for hunk in hunks:
        lines = hunk.splitlines(keepends=True)
        old, new = ("".join(line[1:] for line in lines if line[0] != other) for other in "+-")
        assert text.count(old) == 1, f"{file.name} should have these lines once:\n{old}"
        text = text.replace(old, new)
    file.write_text(text)


def test_the_worked_example_adds_an_operation_and_a_route(tmp_path):
    for folder in ("gateway", "migrations", "tests"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    for language, block in re.findall(r"```(diff|python)\n(.*?)```", (ROOT / "CONTRIBUTING.md").read_text(), re.DOTALL):
        if language == "diff":
            apply(block, tmp_path)
        else:
            name, _, code = block.removeprefix("# ").partition("\n")
            (tmp_path / name).write_text(code)

    command = [sys.executable, "-m", "pytest", "tests/integration/isot/test_trading_limit.py"]
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    run = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert " 1 passed" in run.stdout, run.stdout + run.stderr

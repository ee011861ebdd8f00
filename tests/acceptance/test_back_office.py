"""The commands of docs/metering.md."""

import csv
import json
from decimal import Decimal

from tests.support import mscons
from tests.support.isom import MAY, NEW_POINT
from tests.support.world import POINT


async def test_from_a_portfolio_to_its_values(run, tmp_path):
    (tmp_path / "points.csv").write_text(f"EIC;Od;Do\n{NEW_POINT};1.5.2025;31.5.2025\n")
    assert json.loads((await run("meter", "portfolio", "points.csv")).stdout)["added_points"] == [NEW_POINT]
    lacking = await run("meter", "coverage", MAY)
    assert (lacking.exit_code, NEW_POINT in lacking.stdout) == (1, True)

    rows = [f"{NEW_POINT},{MAY},{period},2.5" for period in range(1, 97)]
    (tmp_path / "day.csv").write_text("\n".join(["point,day,period,consumption", *rows]))
    for words in (("send", "day.csv"), ("pull", MAY), ("coverage", MAY)):
        assert (await run("meter", *words)).exit_code == 0
    shown = (await run("meter", "values", MAY, "--point", NEW_POINT)).stdout
    assert [Decimal(row["value"]) for row in csv.DictReader(shown.splitlines())] == [Decimal("2.5")] * 96

    (tmp_path / "day.xml").write_bytes(mscons.document(mscons.line(mscons.whole_day(MAY), O02=7), point=POINT))
    assert json.loads((await run("meter", "import", "day.xml")).stdout)["new"] == 1


async def test_a_refused_day_is_named_and_fails_the_command(world, run, tmp_path):
    world.trouble("refuse", "Upload")
    (tmp_path / "day.csv").write_text("\n".join(["period,consumption", *(f"{n},1" for n in range(1, 97))]))
    refused = await run("meter", "send", "day.csv", "--point", POINT, "--day", MAY)
    assert (refused.exit_code, POINT in refused.stdout, "range" in refused.stdout) == (1, True, True)

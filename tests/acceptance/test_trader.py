"""A trader's day from the terminal."""

import asyncio

import pytest
import python_calamine
from typer.testing import CliRunner

from gateway.cli.commands import app
from gateway.market import tables
from tests.world import DAY, PARTNER, QUARTERS, series


@pytest.fixture
def run(world, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    there = {"OKTE_GATEWAY_URL": world.url, "OKTE_GATEWAY_TOKEN": world.token}
    return lambda *words: asyncio.to_thread(CliRunner().invoke, app, [str(each) for each in words], env=there)


def rows_of(file):
    return python_calamine.CalamineWorkbook.from_path(file).get_sheet_by_index(0).to_python()


async def test_bids_from_a_workbook_to_their_results(world, run, tmp_path):
    assert [(await run("order", "template", DAY, "sell", "-o", "bids.xlsx")).exit_code for _ in range(2)] == [0, 1]
    rows = rows_of(tmp_path / "bids.xlsx")

    async def send(quantity, price):
        rows[1][3:5] = quantity, price
        (tmp_path / "bids.xlsx").write_bytes(tables.to_xlsx(rows))
        return await run("order", "send", DAY, "sell", "bids.xlsx")

    refused, rejected, accepted = await send("1,25", "10"), await send("1,5", "9999"), await send("1,5", "-400")
    assert (refused.exit_code, "row 2, column D" in refused.stderr) == (1, True)
    assert (rejected.exit_code, "outside the allowed range" in rejected.stdout) == (1, True)
    assert (
        accepted.exit_code,
        "succeeded: trade id 1001, version 2" in accepted.stdout,
        len(world.received("Upload")),
    ) == (0, True, 2)
    assert "1.5 MWh at -400.00" in (await run("order", "show", DAY)).stdout
    await world.move_gates(orders=0)
    assert "409" in (await run("order", "withdraw", DAY, "sell")).stderr
    await run("order", "results", DAY, "--refresh", "-o", "results.xlsx")
    assert rows_of(tmp_path / "results.xlsx")[1][5] == 1.5


async def test_a_schedule_from_csv_to_its_position(world, run, tmp_path):
    lines = (await run("schedule", "template", DAY, "--buy", PARTNER)).stdout.splitlines()
    (tmp_path / "plan.csv").write_text("\n".join([lines[0], *(f"{line}2" for line in lines[1:])]))
    sent = await run("schedule", "send", DAY, "plan.csv")
    assert (sent.exit_code, f"buys {QUARTERS // 2} MWh net" in sent.stdout) == (0, True)
    await world.control("/counterparty", day=DAY, **series("1.5"))
    await world.move_gates(schedules=0)
    assert "2.000  1.500" in (await run("schedule", "mismatches", DAY, "--refresh")).stdout
    ess = await world.call("PUT", f"/v1/schedules/{DAY}", {"series": [series("1.5")]}, dry_run="true")
    (tmp_path / "plan.xml").write_bytes(b"\xef\xbb\xbf" + ess.body)
    assert "version 2" in (await run("schedule", "send", DAY, "plan.xml")).stdout
    await world.move_gates(schedule_corrections=0)
    assert (await run("schedule", "position", DAY, "--refresh")).stdout.splitlines()[1].endswith(",1.500,0,1.500")
    await run("schedule", "settlements", "2025-05-01", "2025-05-02", "--refresh", "-o", "may.xlsx")
    assert len(rows_of(tmp_path / "may.xlsx")) == 1 + 2 * 2 * 96


def test_period_9_of_a_winter_day_in_a_preview(tmp_path):
    (file := tmp_path / "bids.csv").write_text("period,quantity,price\n9,10,95.5\n")
    shown = CliRunner().invoke(app, ["order", "preview", "2026-12-22", "buy", str(file)]).stdout
    assert "08:00-09:00 CET  07:00Z-08:00Z" in shown and "10 MWh at 95.50 to 95.50 EUR/MWh, 955.00 EUR" in shown

"""A trader's day from the terminal."""

import asyncio
import csv
import json
from decimal import Decimal

import pytest
import python_calamine
import typer
from typer.testing import CliRunner

from gateway.cli import sheet_commands
from gateway.cli.application import app
from gateway.market import days
from gateway.spreadsheets import tables
from tests.support.sheets import book, lines
from tests.support.world import DAY, PARTNER, POINT, QUARTERS, order, series


def rows_of(file):
    return python_calamine.CalamineWorkbook.from_path(file).get_sheet_by_index(0).to_python()


async def test_bids_from_a_workbook_to_their_results(world, run, tmp_path):
    assert [(await run("order", "template", DAY, "sell", "-o", "bids.xlsx")).exit_code for _ in range(2)] == [0, 1]
    rows = rows_of(tmp_path / "bids.xlsx")

    async def send(quantity, price):
        rows[1][3:5] = quantity, price
        (tmp_path / "bids.xlsx").write_bytes(tables.to_xlsx(rows))
        return await run("order", "send", DAY, "sell", "bids.xlsx", "--comment", "for Ann")

    refused, too_dear = await send("1,25", "10"), await send("1,5", "9999")
    world.trouble("refuse", "Upload")
    rejected, accepted = await send("1,5", "10"), await send("1,5", "-400")
    assert (too_dear.exit_code, "limits.max_price" in too_dear.stderr) == (1, True)
    assert (refused.exit_code, "row 2, column D" in refused.stderr) == (1, True)
    assert (rejected.exit_code, "guarantee" in rejected.stdout) == (1, True)
    assert (
        accepted.exit_code,
        "succeeded: trade id 1001, version 2" in accepted.stdout,
        len(world.received("Upload")),
    ) == (0, True, 2)
    shown = (await run("order", "show", DAY)).stdout
    assert "1.5 MWh at -400.00" in shown and "Comment: for Ann" in shown
    await world.move_gates(orders=0)
    assert "409" in (await run("order", "withdraw", DAY, "sell")).stderr
    await run("order", "results", DAY, "--refresh", "-o", "results.xlsx")
    assert rows_of(tmp_path / "results.xlsx")[1][5] == 1.5
    rows = list(csv.DictReader((await run("order", "evaluation", DAY, "--refresh")).stdout.splitlines()))
    daily = (await world.get(f"/v1/evaluations/{DAY}"))["daily"]
    assert all(sum(Decimal(row[name] or 0) for row in rows) == Decimal(total or 0) for name, total in daily.items())


async def test_a_schedule_from_csv_to_its_position(world, run, tmp_path):
    template = (await run("schedule", "template", DAY, "--buy", PARTNER)).stdout.splitlines()
    (tmp_path / "plan.csv").write_text("\n".join([template[0], *(f"{line}2" for line in template[1:])]))
    sent = await run("schedule", "send", DAY, "plan.csv")
    assert (sent.exit_code, f"buys {QUARTERS // 2} MWh net" in sent.stdout) == (0, True)
    await world.control("/counterparty", day=DAY, **series("1.5"))
    await world.move_gates(schedules=0)
    assert "2.000  1.500" in (await run("schedule", "mismatches", DAY, "--refresh")).stdout
    ess = await world.call("PUT", f"/v1/schedules/{DAY}", {"series": [series("1.5")]}, dry_run="true")
    (tmp_path / "plan.xml").write_bytes(b"\xef\xbb\xbf" + ess.body)
    assert "version 2" in (await run("schedule", "send", DAY, "plan.xml")).stdout
    await world.move_gates(schedule_corrections=0)
    position = await run("schedule", "position", DAY, "--refresh")
    assert position.stdout.splitlines()[1].endswith(",1.500,0,1.500") and "final, and up to date" in position.stderr
    unknown = await run("schedule", "settlements", "2025-05-01", "2025-05-02", "-o", "may.xlsx")
    assert (unknown.exit_code, "add --refresh" in unknown.stderr, (tmp_path / "may.xlsx").exists()) == (1, True, False)
    await run("schedule", "settlements", "2025-05-01", "2025-05-02", "--refresh", "-o", "may.xlsx")
    first_day, _ = await world.items("/v1/settlements", from_="2025-05-01", to="2025-05-02")
    assert len(rows_of(tmp_path / "may.xlsx")) == 1 + 2 * len(first_day["series"]) * 96
    assert "first being 2025-04-30" in (await run("schedule", "settlements", "2025-04-30", "2025-05-01")).stderr


def write_plan(file, header):
    file.write_text("\n".join([f"Period,{header}", *(f"{n + 1},2" for n in range(QUARTERS))]))


async def test_changes_from_names_the_first_changed_period_of_an_intraday_sheet(world, run, tmp_path):
    write_plan(tmp_path / "plan.csv", f"Buy {PARTNER}")
    previewed = await run("schedule", "preview", DAY, "plan.csv", "--intraday")
    assert f"The intraday schedule of {DAY} buys {QUARTERS // 2} MWh net" in previewed.stdout
    ess = await world.call("PUT", f"/v1/schedules/{DAY}", {"series": [series()]}, dry_run="true")
    (tmp_path / "plan.xml").write_bytes(ess.body)

    async def send(*words):
        return await run("schedule", "send", DAY, *words, "--changes-from", 40)

    for words, status, cause in (
        (["plan.xml"], 2, "not with an ESS file"),
        (["plan.csv"], 1, "only for an intraday schedule"),
    ):
        refused = await send(*words)
        assert (refused.exit_code, cause in refused.stderr, world.received("Schedule")) == (status, True, [])
    await world.finish("PUT", f"/v1/schedules/{DAY}", {"series": [series("2")]})
    await world.sql("DELETE FROM iszo_schedules")  # as if it had come from the portal
    assert (await send("plan.csv", "--intraday")).exit_code == 0
    matching = world.last_sent("Schedule").find(".//{*}MatchingPeriod").get("v")
    assert matching.startswith(f"{days.periods(DAY, 15)[39].start:%Y-%m-%dT%H:%M}Z/")


async def test_a_series_that_the_sheet_leaves_out_is_shown_before_the_question(world, run, tmp_path, monkeypatch):
    await world.finish("PUT", f"/v1/schedules/{DAY}", {"series": [series("3") | {"side": "sell"}]})
    write_plan(tmp_path / "plan.csv", f"Buy {PARTNER}")
    monkeypatch.setattr(sheet_commands, "is_terminal", lambda: True)
    declined = await run("schedule", "send", DAY, "plan.csv")
    assert [" ".join(line.split()) for line in declined.stdout.splitlines() if PARTNER in line][1:] == [
        f"buy {PARTNER} 0 {QUARTERS // 2} 1-{QUARTERS} new",
        f"sell {PARTNER} {QUARTERS * 3 // 4} 0 1-{QUARTERS} NOT IN THE FILE: goes as zeros",
    ]
    assert (declined.exit_code, len(world.received("Schedule"))) == (1, 1)


@pytest.mark.parametrize(
    ("words", "path", "body"),
    [
        (("order", "send", DAY, "buy", "bids.csv"), f"/v1/orders/{DAY}/buy", order()),
        (("order", "withdraw", DAY, "buy"), f"/v1/orders/{DAY}/buy", order()),
        (("schedule", "send", DAY, "plan.csv"), f"/v1/schedules/{DAY}", {"series": [series("1")]}),
    ],
)
async def test_what_a_colleague_sends_during_the_question_stays(world, run, tmp_path, monkeypatch, words, path, body):
    (tmp_path / "bids.csv").write_text("period,quantity,price\n9,10,95.5\n")
    write_plan(tmp_path / "plan.csv", f"Buy {PARTNER}")
    await world.finish("PUT", path, body)
    loop = asyncio.get_running_loop()

    def colleague_sends(*_, **__):
        asyncio.run_coroutine_threadsafe(world.finish("PUT", path, body), loop).result()

    monkeypatch.setattr(sheet_commands, "is_terminal", lambda: True)
    monkeypatch.setattr(typer, "confirm", colleague_sends)
    late = await run(*words)
    assert (late.exit_code, "Nothing was sent: somebody else" in late.stderr) == (1, True)
    assert (await run(*words, "--yes")).exit_code == 0


async def test_a_token_that_may_only_write_still_sends(idle, tmp_path):
    token = "t" * 40
    await idle.start(api__tokens=[{"name": "desk", "token": token, "scopes": ["orders"], "participants": ["main"]}])
    (file := tmp_path / "bids.csv").write_text("period,quantity,price\n9,10,95.5\n")
    words = ["order", "--url", idle.url, "--token", token, "send", str(DAY), "buy", str(file)]
    sent = await asyncio.to_thread(CliRunner().invoke, app, words)
    assert (sent.exit_code, "neither shown nor guarded" in sent.stderr) == (0, True), sent.stderr


async def test_an_order_from_the_portal_is_shown_as_such(world, run):
    await world.control("/portal/orders", day=DAY, side="sell", quantity="1.0")
    assert "sell side was last changed outside" in (await run("order", "show", DAY, "--refresh")).stdout
    assert "add --refresh." in (await run("order", "results", DAY)).stderr


def test_period_9_of_a_winter_day_in_a_preview(tmp_path):
    (file := tmp_path / "bids.csv").write_text("period,quantity,price\n9,10,95.5\n")
    shown = CliRunner().invoke(app, ["order", "preview", "2026-12-22", "buy", str(file)]).stdout
    assert "08:00-09:00 CET  07:00Z-08:00Z" in shown and "10 MWh at 95.50 to 95.50 EUR/MWh, 955.00 EUR" in shown


def test_previews_take_the_options_and_say_what_they_read(tmp_path):
    def preview(*words):
        return CliRunner().invoke(app, list(map(str, words)))

    rows = [["Včera"], ["t", "FVE", 50, 80], [9, 1, 500, 1500]]
    (file := tmp_path / "bids.xlsx").write_bytes(book({"Vzor": rows, "kW": rows}))
    ladder = ["order", "preview", "2026-12-22", "sell", file, "--ladder", "--column", "period=t", "--column", "note=B"]
    assert "--sheet" in preview(*ladder).stderr
    assert preview(*ladder, "--sheet", "kW", "--range", "A2:D3").stdout.splitlines()[:2] == [
        "Read sheet 'kW', range A2:D3 for 2026-12-22.",
        "Units: prices in EUR/MWh; quantities in MW, converted from kW (times 0.001).",
    ]
    as_json = json.loads(preview(*ladder, "--sheet", "kW", "--json").stdout)
    assert [block["periods"][0]["quantity"] for block in as_json["blocks"]] == ["0.5", "1.0"]
    wrong = preview(*ladder, "--range", "all")
    assert (wrong.exit_code, "--range must be a range" in wrong.stderr) == (2, True)

    (config := tmp_path / "gateway.toml").write_text(f'[counterparties]\n"Partner Energy" = "{PARTNER}"\n')
    template = preview("schedule", "-c", config, "template", "2026-12-22", "--buy", "Partner Energy").stdout
    (file := tmp_path / "plan.csv").write_text(template.rstrip() + "4", encoding="utf-16")
    shown = preview("schedule", "-c", config, "preview", "2026-12-22", file, "--blank-is-zero", "--dates", "dmy").stdout
    assert f"{PARTNER} (Partner Energy)" in shown and "buys 1 MWh net" in shown


async def test_meter_commands_take_the_options_and_say_what_they_read(world, run, tmp_path):
    (tmp_path / "values.csv").write_text(lines("d;n;x (kWh)", *(["01/05/2025", n, 1] for n in range(1, 97))))
    named = ["--column", "day=d", "--column", "period=n", "--column", "consumption=C", "--dates", "dmy"]
    checked = await run("meter", "send", "values.csv", "--point", POINT, *named, "--dry-run")
    assert checked.stdout.splitlines()[:2] == [
        "Read range A1:C97 for 2025-05-01.",
        "Units: quantities in kW, converted from kWh (times 4).",
    ]
    assert not world.received("Upload")
    (tmp_path / "points.csv").write_text(lines("Kód;Zákazník", [POINT, "Ann"]))
    set_ = await run("meter", "portfolio", "points.csv", "--column", "point=A")
    assert (set_.exit_code, "Read range A1:B2." in set_.stderr) == (0, True)

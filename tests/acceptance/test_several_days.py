"""Orders and schedules for a range of days, from the terminal."""

import asyncio
import json
from pathlib import Path

import pytest
import typer
from typer.testing import CliRunner

from gateway.cli import sheet_commands
from gateway.cli.application import app
from gateway.cli.client import ApiError, Client
from gateway.market import days
from tests.support.sheets import book, lines
from tests.support.world import DAY, PARTNER, order

# Four days of one length, whenever the clocks change.
SOURCE, *DAYS = next(
    run
    for run in ([DAY + (start + n) * days.ONE_DAY for n in range(4)] for start in (0, 4))
    if all(len(days.periods(day, 60)) == 24 for day in run)
)
RANGE = f"{DAYS[0]}..{DAYS[-1]}"


def write_bids(*quantities):
    rows = ([day, 9, mw, 50] for day, mw in zip(DAYS, quantities, strict=True))
    Path("bids.csv").write_text(lines("Day;Hour;Quantity;Price", *rows))


def fates(result):
    """What the last lines say of each day, up to the first stop or colon."""
    starts = tuple(f"{day:%a} {day}: " for day in DAYS)
    told = [line[len(starts[0]) :] for line in result.stdout.splitlines() if line.startswith(starts)]
    return [text.replace(":", ".").partition(".")[0] for text in told]


async def in_force(world, side="buy"):
    held = [(await world.get(f"/v1/orders/{day}"))[side]["in_force"] for day in DAYS]
    return [order and order["blocks"][0]["periods"][0]["quantity"] for order in held]


async def test_all_days_are_checked_before_any_is_sent(world, run):
    write_bids(1, 2, 5000)
    await world.move_gates(DAYS[1], orders=0)
    refused = await run("order", "send", RANGE, "buy", "bids.csv")
    assert f"{DAYS[1]}: 409" in refused.stderr and f"{DAYS[2]}: 422" in refused.stderr
    assert (refused.exit_code, "None of the 3 days" in refused.stderr) == (1, True)
    assert await world.items("/v1/jobs", kind="isot.order") == []

    await world.move_gates(DAYS[1], orders=7200)
    write_bids(1, 2, 3)
    sent = await run("order", "send", RANGE, "buy", "bids.csv")
    assert (sent.exit_code, fates(sent), await in_force(world)) == (0, ["succeeded"] * 3, ["1.0", "2.0", "3.0"])
    withdrawn = await run("order", "withdraw", f"{DAYS[1]}..{DAYS[2]}", "buy")
    assert (withdrawn.exit_code, await in_force(world)) == (0, ["1.0", None, None])


async def test_a_failure_half_way_says_which_days_went(world, run, monkeypatch):
    write_bids(1, 2, 3)
    world.trouble("refuse", "Upload", containing=str(DAYS[1]))
    rejected = await run("order", "send", RANGE, "buy", "bids.csv")
    assert (rejected.exit_code, fates(rejected)) == (1, ["succeeded", "rejected", "succeeded"])
    assert "2 of the 3 days" in rejected.stderr

    def colleague_sends(*_, **__):
        asyncio.run_coroutine_threadsafe(world.finish("PUT", f"/v1/orders/{DAYS[1]}/buy", order()), loop).result()

    loop = asyncio.get_running_loop()
    write_bids(4, 5, 6)
    monkeypatch.setattr(sheet_commands, "is_terminal", lambda: True)
    monkeypatch.setattr(typer, "confirm", colleague_sends)
    overtaken = await run("order", "send", RANGE, "buy", "bids.csv")
    assert (overtaken.exit_code, fates(overtaken)) == (1, ["succeeded", "NOT SENT", "NOT SENT"])
    assert await in_force(world) == ["4.0", "10.0", "3.0"]

    usual = Client.send

    for trouble in (ApiError("Cut.", may_be_taken=True), KeyboardInterrupt()):

        async def lose_an_answer(client, method, path, *arguments, trouble=trouble, **query):
            answer = await usual(client, method, path, *arguments, **query)
            if str(DAYS[1]) in path and not query:
                raise trouble
            return answer

        monkeypatch.setattr(Client, "send", lose_an_answer)
        cut = await run("order", "send", RANGE, "buy", "bids.csv", "--yes")
        assert cut.exit_code and fates(cut)[1:] == ["NOT KNOWN whether it was sent", "NOT SENT"]


async def test_days_that_wait_for_approval_are_listed(world, run):
    token = {"name": "desk", "token": world.token, "scopes": ["read", "orders", "approve"], "participants": ["main"]}
    running = await world.start(participants__main__approval={"above_mwh": 100}, api__tokens=[token])
    write_bids(1, 200, 3)
    sent = await run("order", "--url", running.api_url, "send", RANGE, "buy", "bids.csv")
    assert (sent.exit_code, fates(sent)) == (1, ["succeeded", "waits for approval", "succeeded"])
    (waiting,) = await world.items("/v1/jobs", state="awaiting_approval")
    assert f"jobs approve {waiting['id']}" in sent.stdout


async def test_an_order_is_copied_with_its_terms(world, run):
    nothing = await run("order", "copy", SOURCE, "sell", RANGE)
    assert (nothing.exit_code, "No sell order is in force" in nothing.stderr) == (1, True)
    await world.finish("PUT", f"/v1/orders/{SOURCE}/sell", order("7.5") | {"comment": "Base", "time_divisible": False})
    copied = await run("order", "copy", SOURCE, "sell", RANGE)
    assert (copied.exit_code, await in_force(world, "sell")) == (0, ["7.5"] * 3)
    last = (await world.get(f"/v1/orders/{DAYS[-1]}"))["sell"]["in_force"]
    assert (last["comment"], last["time_divisible"]) == ("Base", False)

    await world.call("POST", "/v1/accounts/isot/pause")
    await world.submit("PUT", f"/v1/orders/{SOURCE}/sell", order("9.0"))
    changing = await run("order", "copy", SOURCE, "sell", DAYS[0])
    assert (changing.exit_code, "may still change" in changing.stderr) == (1, True)


async def test_schedules_from_a_sheet_for_each_day(world, run, tmp_path):
    header = ["Hour", f"Buy {PARTNER}"]
    plans = {str(day): [header, *([hour, mw] for hour in range(1, 25))] for mw, day in enumerate(DAYS, 1)}
    (tmp_path / "plan.xlsx").write_bytes(book(plans))
    previewed = json.loads((await run("schedule", "preview", RANGE, "plan.xlsx", "--json")).stdout)
    assert list(previewed) == list(plans)
    sent = await run("schedule", "send", RANGE, "plan.xlsx")
    assert (sent.exit_code, fates(sent)) == (0, ["succeeded"] * 3)
    shown = [await world.get(f"/v1/schedules/{day}", versions="false") for day in DAYS]
    assert [(float(day["in_force"]["series"][0]["values"][95]), day["versions"]) for day in shown] == [
        (mw, []) for mw in (1, 2, 3)
    ]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("order preview 2027-01-18..2027-01-16 buy x.csv", "before the first"),
        ("order preview 2027-01-01..2027-02-01 buy x.csv", "at most 31 days"),
        ("order preview 2027-01-16.. buy x.csv", "YYYY-MM-DD"),
        ("order copy 2027-03-26 buy 2027-03-27..2027-03-29", "2027-03-28 has 23 hours"),
        ("order copy 2027-01-16 buy 2027-01-16..2027-01-18", "Leave it out"),
        ("schedule send 2027-01-16..2027-01-18 x.csv --intraday --changes-from 9", "does not go with a range"),
    ],
)
def test_days_that_make_no_sense_are_refused(words, cause):
    refused = CliRunner().invoke(app, words.split(), env={"COLUMNS": "200"})
    assert (refused.exit_code, cause in refused.stderr) == (2, True)

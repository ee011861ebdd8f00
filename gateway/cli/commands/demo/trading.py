"""The demo's orders, schedules and settlement."""

from decimal import Decimal
from typing import Any

from gateway.cli.commands.demo.stage import Stage, path_of
from gateway.market import days

PARTNER = "24XDSO---------Q"


def _order(*blocks: tuple[str, str]) -> dict[str, Any]:
    hours = range(8, 21)
    return {
        "blocks": [{"periods": [{"period": n, "quantity": mw, "price": price} for n in hours]} for mw, price in blocks]
    }


async def orders(stage: Stage) -> None:
    """Sends orders that are accepted, refused, left in doubt, withdrawn and too late."""
    stage.title(f"Orders for {stage.tomorrow} (ISOT)")
    await stage.move_gates(orders=3600, schedules=7200, schedule_corrections=14400)
    sell, buy = (f"/v1/orders/{stage.tomorrow}/{side}" for side in ("sell", "buy"))
    job = await stage.write("PUT", sell, _order(("20.0", "60.00"), ("15.0", "110.00")))
    stage.report(
        job["state"] == "succeeded",
        f"A sell order of two blocks is signed, sent and accepted: trade {job['result']['trade_id']}.",
    )

    wrong = {"blocks": [{"periods": [{"period": 26, "quantity": "20.05", "price": "60.00"}]}]}
    status, *faults = await stage.refusal("PUT", sell, wrong)
    stage.report(status.startswith("422"), "A faulty replacement never leaves, since it would destroy the valid order:")
    for fault in faults:
        stage.report(fault, fault)

    await stage.sandbox.send("POST", "/trouble", {"effect": "cut_after", "method": "Upload", "system": "isot"})
    job = await stage.write("PUT", sell, _order(("25.0", "58.00"), ("15.0", "110.00")))
    held = (await stage.gateway.send("GET", f"/v1/orders/{stage.tomorrow}"))["sell"]["in_force"]
    stage.report("in_doubt" in path_of(job), f"OKTE's reply to the next one is lost: {path_of(job)}.")
    stage.report(
        (job["attempts"], held["version"]) == (1, 2),
        "The gateway read the day back, found version 2, and sent nothing twice.",
    )

    await stage.write("PUT", buy, _order(("5.0", "40.00")))
    job = await stage.write("DELETE", buy)
    stage.report(job["state"] == "succeeded", "A buy order is placed and withdrawn.")

    await stage.move_gates(orders=1500)
    await stage.sandbox.send("POST", "/online", {"online": False})
    job = await stage.gateway.send("PUT", buy, _order(("5.0", "45.00")))
    warning = await stage.event("gate.at_risk")
    stage.report(
        warning["job"]["id"] == job["id"],
        "OKTE goes offline with 25 minutes left: gate.at_risk is raised for the next order.",
    )
    await stage.move_gates(orders=0)
    job = await stage.until(f"/v1/jobs/{job['id']}", lambda job: job["state"] not in ("queued", "running"))
    await stage.sandbox.send("POST", "/online", {"online": True})
    status, *_ = await stage.refusal("PUT", buy, _order(("5.0", "45.00")))
    stage.report(
        job["state"] == "missed" and status.startswith("409"),
        "The gate closes: that order ends missed, and a later one is a 409.",
    )


async def schedules(stage: Stage) -> None:
    """Sends a schedule that is over the limit, one that OKTE refuses, and one that it accepts."""
    stage.title("The day-ahead schedule (ISZO)")
    values = ["12.500" if 29 <= period.period <= 80 else "4.000" for period in days.periods(stage.tomorrow, 15)]
    path = f"/v1/schedules/{stage.tomorrow}"
    series = {"counterparty": PARTNER, "side": "buy"}
    mistyped = {"series": [series | {"values": [*values[:40], "12500", *values[41:]]}]}
    refusal = " ".join(await stage.refusal("PUT", path, mistyped))
    stage.report(
        "max_quantity" in refusal, "A schedule with kW for MW in one value is above the limit, and never leaves."
    )
    await stage.sandbox.send("POST", "/trouble", {"effect": "refuse", "method": "Schedule"})
    job = await stage.write("PUT", path, {"series": [series | {"values": values}]})
    stage.report(job["state"] == "rejected", f"OKTE refuses version 1: {job['reasons'][-1]['text']}")
    job = await stage.write("PUT", path, {"series": [series | {"values": values}]})
    named = f"{job['result']['identification']} version {job['result']['version']}"
    stage.report(job["state"] == "succeeded", f"The next try leaves as {named} and is polled: {path_of(job)}.")


async def results(stage: Stage) -> None:
    """Shows the auction's results and its evaluation, which arrive unasked."""
    stage.title("The auction")
    totals = await stage.event("results.published")
    periods = (await stage.gateway.send("GET", f"/v1/results/{stage.tomorrow}"))["periods"]
    prices = [Decimal(period["price"]) for period in periods]
    stage.report(
        totals["sold_mwh"],
        f"The results arrive unasked: {totals['sold_mwh']} MWh sold, at {min(prices)} to {max(prices)} EUR/MWh.",
    )
    await stage.until("/v1/events", lambda page: len(page["items"]) == 2, type="evaluation.published")
    daily = (await stage.gateway.send("GET", f"/v1/evaluations/{stage.tomorrow}"))["daily"]
    received = Decimal(daily["received"])
    fee = Decimal(daily["trading_fee"])
    stage.report(
        daily["received"],
        f"So does the evaluation: {received:.2f} EUR to receive, less a fee of {fee:.2f}.",
    )


async def matching(stage: Stage) -> None:
    """Provokes a mismatch with the counterparty, corrects it, and shows the confirmation."""
    stage.title("A mismatch and its correction")
    path = f"/v1/schedules/{stage.tomorrow}"
    (ours,) = (await stage.gateway.send("GET", path))["in_force"]["series"]
    theirs = {
        "counterparty": PARTNER,
        "side": "buy",
        "values": [*ours["values"][:48], *["11.000"] * 4, *ours["values"][52:]],
    }
    await stage.sandbox.send("POST", "/counterparty", theirs | {"day": stage.tomorrow})
    await stage.move_gates(schedules=0)
    (mismatch,) = (await stage.event("schedule.mismatch"))["items"]
    first = mismatch["periods"][0]
    last = mismatch["periods"][-1]
    stage.report(
        mismatch["counterparty"] == PARTNER,
        f"After the gate OKTE reports periods {first['period']} to {last['period']}: "
        f"we say {first['ours']} MW, the counterparty {first['theirs']}.",
    )
    job = await stage.write("PUT", path, {"series": [theirs]})
    await stage.until(f"{path}/mismatches", lambda page: not page["items"])
    stage.report(
        job["state"] == "succeeded",
        f"Version {job['result']['version']} corrects that series, and the mismatch is gone.",
    )
    await stage.move_gates(schedule_corrections=0)
    await stage.event("schedule.confirmed")
    evening = (await stage.gateway.send("GET", f"/v1/positions/{stage.tomorrow}"))["periods"][76]
    stage.report(
        evening["net"],
        f"OKTE confirms it. In period 77: {evening['scheduled']} MW scheduled, "
        f"{evening['imposed']} from the auction, {evening['net']} net.",
    )


async def settlement(stage: Stage) -> None:
    """Shows two runs of yesterday's imbalance settlement."""
    stage.title(f"The imbalance settlement of {stage.yesterday}")
    day = {"from": stage.yesterday, "to": stage.yesterday}
    for run in (1, 2):
        (item,) = (await stage.gateway.send("GET", "/v1/settlements", None, None, **day, refresh=True))["items"]
        (own,) = (series["periods"] for series in item["series"] if series["type"] == "imbalance")
        energy, money = (sum(Decimal(period[name]) for period in own) for name in ("net", "amount"))
        stage.report(
            item["run"] == run,
            f"Run {run}: {energy:+} MWh, {money:+.2f} EUR."
            + (" OKTE now serves only this one; the gateway keeps both." if run > 1 else ""),
        )
        await stage.sandbox.send("POST", "/settlements", day)


async def desk(stage: Stage) -> None:
    """Has a large order approved, and lets a standing order fill a side on which nobody has bid."""
    day = stage.open_day + days.ONE_DAY
    stage.title(f"The desk's controls, for {day}")
    job = await stage.write("PUT", f"/v1/orders/{day}/sell", _order(("400.0", "90.00")))
    stage.report(job["state"] == "awaiting_approval", f"A large order waits. {job['reasons'][0]['text']}")
    await stage.approver.send("POST", f"/v1/jobs/{job['id']}/approve")
    job = await stage.until(f"/v1/jobs/{job['id']}", lambda job: job["state"] == "succeeded")
    stage.report(job["approved_by"], f"The token {job['approved_by']!r} approves it: {path_of(job)}.")

    for side in ("buy", "sell"):
        standing = _order(("5.0", "70.00")) | {"side": side, "from": day, "to": day}
        await stage.gateway.send("PUT", f"/v1/standing-orders/usual-{side}", standing)
    await stage.move_gates(day, orders=900)
    sent = await stage.event("standing.sent")
    held = await stage.gateway.send("GET", f"/v1/orders/{day}")
    stage.report(
        (sent["side"], held["sell"]["job"]["id"]) == ("buy", job["id"]),
        "Both sides have a standing order. At 15 minutes to the gate it is sent only for buy, where nobody bid.",
    )


SCENES = [orders, results, schedules, matching, settlement, desk]

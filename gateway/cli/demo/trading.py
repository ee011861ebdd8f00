"""The demo's orders and schedules."""

from typing import Any

from gateway.cli.demo.stage import Stage, path_of
from gateway.market import days

PARTNER = "24XDSO---------Q"


def _order(*blocks: tuple[str, str]) -> dict[str, Any]:
    hours = range(8, 21)
    return {
        "blocks": [{"periods": [{"period": n, "quantity": mw, "price": price} for n in hours]} for mw, price in blocks]
    }


async def orders(stage: Stage) -> None:
    stage.title(f"Orders for {stage.tomorrow} (ISOT)")
    await stage.move_gates(orders=3600, schedules=7200, schedule_corrections=14400)
    sell, buy = (f"/v1/orders/{stage.tomorrow}/{side}" for side in ("sell", "buy"))
    job = await stage.write("PUT", sell, _order(("20.0", "60.00"), ("15.0", "110.00")))
    stage.tell(
        job["state"] == "succeeded",
        f"A sell order of two blocks is signed, sent and accepted: trade {job['result']['trade_id']}.",
    )

    wrong = {"blocks": [{"periods": [{"period": 26, "quantity": "20.05", "price": "60.00"}]}]}
    status, *faults = await stage.refusal("PUT", sell, wrong)
    stage.tell(status.startswith("422"), "A faulty replacement never leaves, since it would destroy the valid order:")
    for fault in faults:
        stage.tell(fault, fault)

    await stage.sandbox.send("POST", "/trouble", {"effect": "cut_after", "method": "Upload", "system": "isot"})
    job = await stage.write("PUT", sell, _order(("25.0", "58.00"), ("15.0", "110.00")))
    held = (await stage.gateway.send("GET", f"/v1/orders/{stage.tomorrow}"))["sell"]["in_force"]
    stage.tell("in_doubt" in path_of(job), f"OKTE's reply to the next one is lost: {path_of(job)}.")
    stage.tell(
        (job["attempts"], held["version"]) == (1, 2),
        "The gateway read the day back, found version 2, and sent nothing twice.",
    )

    await stage.write("PUT", buy, _order(("5.0", "40.00")))
    job = await stage.write("DELETE", buy)
    stage.tell(job["state"] == "succeeded", "A buy order is placed and withdrawn.")

    await stage.move_gates(orders=1500)
    await stage.sandbox.send("POST", "/online", {"online": False})
    job = await stage.gateway.send("PUT", buy, _order(("5.0", "45.00")))
    warning = await stage.event("gate.at_risk")
    stage.tell(
        warning["job"]["id"] == job["id"],
        "OKTE goes offline with 25 minutes left: gate.at_risk is raised for the next order.",
    )
    await stage.move_gates(orders=0)
    job = await stage.until(f"/v1/jobs/{job['id']}", lambda job: job["state"] not in ("queued", "running"))
    await stage.sandbox.send("POST", "/online", {"online": True})
    status, *_ = await stage.refusal("PUT", buy, _order(("5.0", "45.00")))
    stage.tell(
        job["state"] == "missed" and status.startswith("409"),
        "The gate closes: that order ends missed, and a later one is a 409.",
    )


async def schedules(stage: Stage) -> None:
    stage.title("The day-ahead schedule (ISZO)")
    values = ["12.500" if 29 <= each.period <= 80 else "4.000" for each in days.periods(stage.tomorrow, 15)]
    path, series = f"/v1/schedules/{stage.tomorrow}", {"counterparty": PARTNER, "side": "buy"}
    job = await stage.write("PUT", path, {"series": [series | {"values": [*values[:40], "12500", *values[41:]]}]})
    why: dict[str, Any] = next((each for each in job["reasons"] if "periods" in each), {})
    stage.tell(
        job["state"] == "rejected" and why,
        f"Version 1 has kW for MW in one value. OKTE refuses it: {why.get('code')} in period {why.get('periods')}.",
    )
    job = await stage.write("PUT", path, {"series": [series | {"values": values}]})
    named = f"{job['result']['identification']} version {job['result']['version']}"
    stage.tell(job["state"] == "succeeded", f"The correction leaves as {named} and is polled: {path_of(job)}.")


SCENES = [orders, schedules]

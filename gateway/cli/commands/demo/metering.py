"""The demo's portfolio, meter values, callbacks and invoices."""

from decimal import Decimal

from gateway.cli.commands.demo.stage import Stage, path_of
from gateway.market import days


async def values(stage: Stage) -> None:
    """Lists the portfolio, and shows the pull that the daily run starts."""
    stage.title(f"Meter values of {stage.yesterday} (ISOM)")
    day = {"from": stage.yesterday, "to": stage.yesterday}
    await stage.sandbox.send("POST", "/points", {"point": "24ZSANDBOX00004J"})
    await stage.sandbox.send("POST", "/metering", {"page_size": 2})
    points = (await stage.gateway.send("GET", "/v1/metering-points", refresh="true", on=stage.yesterday))["items"]
    stage.report(
        all(point["details"] for point in points), f"OKTE lists the portfolio, page by page: {len(points)} points."
    )
    await stage.sandbox.send("POST", "/processes", {"process": "791", **day})
    run = await stage.event("process.finished")
    pulls = await stage.until("/v1/jobs", lambda page: page["items"], kind="isom.meter_pull", state="succeeded")
    count = pulls["items"][0]["result"]["done"]
    stage.report(
        run["name"] == "daily", f"The feed announces the daily run, and the gateway pulls {count} points unasked:"
    )
    for item in (await stage.gateway.send("GET", "/v1/meter-values", None, None, **day))["items"]:
        stage.report(
            item["values"], f"  {item['point']}  {len(item['values'])} quarter-hours  {item['energy_kwh']} kWh"
        )


async def correction(stage: Stage) -> None:
    """Shows that a later run's changed values are pulled and announced."""
    coverage = await stage.gateway.send("GET", "/v1/meter-coverage", day=stage.yesterday)
    stage.report(coverage["complete"], f"The day is complete for all {coverage['points']} points.")
    await stage.sandbox.send("POST", "/corrections", {"point": coverage["items"][1]["point"], "day": stage.yesterday})
    await stage.sandbox.send("POST", "/processes", {"process": "799", "from": stage.yesterday, "to": stage.yesterday})
    changed = await stage.event("meter.corrected")
    stage.report(
        changed["version"] == 2,
        f"A later run is pulled unasked, and meter.corrected says: {changed['point']} by {changed['change_kwh']} kWh.",
    )


async def invoice(stage: Stage) -> None:
    """Shows that announced billing data is fetched."""
    last = stage.yesterday.replace(day=1) - days.ONE_DAY
    stage.title(f"Billing for {last:%Y-%m} (ISCF)")
    await stage.sandbox.send("POST", "/notifications", {"flow": "E-07_02", "from": last.replace(day=1), "to": last})
    notice = await stage.event("notification.received")
    stage.report(notice["flow"], "OKTE announces the month's billing data, and the gateway fetches it:")
    (bill,) = (await stage.until("/v1/invoices", lambda page: page["items"], kind="regular"))["items"]
    for line in bill["lines"]:
        stage.report(
            line["amount"], f"  {line['item']:<11} {line['quantity']} kWh at {line['price']}  {line['amount']:>8}"
        )
    stage.report(
        sum(Decimal(line["amount"]) for line in bill["lines"]) == Decimal(bill["total"]),
        f"  Total {bill['total']} {bill['currency']}",
    )
    journal = await stage.gateway.send("GET", "/v1/messages", limit=1000)
    stage.report(
        journal["items"], f"The journal holds all {len(journal['items'])} messages of the day, without their passwords."
    )


async def callbacks(stage: Stage) -> None:
    """Uploads values, whose verdict comes as a callback."""
    stage.title("Callbacks (ISOM)")
    point = (await stage.gateway.send("GET", "/v1/meter-values"))["items"][0]["point"]
    series = {"direction": "consumption", "values": ["7.25"] * len(days.periods(stage.yesterday, 15))}
    upload = "/v1/operations/isom/MeasuredValuesOfSupplyAndDeliveryPoints/Upload"
    job = await stage.write("POST", upload, {"point": point, "day": stage.yesterday, "series": [series]})
    stage.report(
        job["state"] == "succeeded", f"New values go up as MSCONS 789, and OKTE calls back its verdict: {path_of(job)}."
    )


SCENES = [values, correction, callbacks, invoice]

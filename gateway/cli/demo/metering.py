"""The demo's meter values and callbacks."""

from gateway.cli.demo.stage import Stage, path_of
from gateway.market import days


async def values(stage: Stage) -> None:
    stage.title(f"Meter values of {stage.yesterday} (ISOM)")
    day = {"from": stage.yesterday, "to": stage.yesterday}
    await stage.sandbox.send("POST", "/processes", {"process": "791", **day})
    run = await stage.event("process.finished")
    pulls = await stage.until("/v1/jobs", lambda found: found["items"], kind="isom.meter_pull", state="succeeded")
    count = pulls["items"][0]["result"]["done"]
    stage.tell(
        run["name"] == "daily", f"The feed announces the daily run, and the gateway pulls {count} points unasked:"
    )
    for item in (await stage.gateway.send("GET", "/v1/meter-values", None, None, **day))["items"]:
        stage.tell(item["values"], f"  {item['point']}  {len(item['values'])} quarter-hours  {item['energy_kwh']} kWh")


async def callbacks(stage: Stage) -> None:
    stage.title("Callbacks (ISOM)")
    point = (await stage.gateway.send("GET", "/v1/meter-values"))["items"][0]["point"]
    series = {"direction": "consumption", "values": ["7.25"] * len(days.periods(stage.yesterday, 15))}
    upload = "/v1/operations/isom/MeasuredValuesOfSupplyAndDeliveryPoints/Upload"
    job = await stage.write("POST", upload, {"point": point, "day": stage.yesterday, "series": [series]})
    stage.tell(
        job["state"] == "succeeded", f"New values go up as MSCONS 789, and OKTE calls back its verdict: {path_of(job)}."
    )
    await stage.sandbox.send("POST", "/notifications", {"from": stage.yesterday, "to": stage.yesterday})
    notice = await stage.event("notification.received")
    stage.tell(
        notice["flow"], f"OKTE announces billing data ({notice['flow']}), which apps see as notification.received."
    )
    journal = await stage.gateway.send("GET", "/v1/messages", limit=1000)
    stage.tell(
        journal["items"], f"The journal holds all {len(journal['items'])} messages of the day, without their passwords."
    )


SCENES = [values, callbacks]

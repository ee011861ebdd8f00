"""What OKTE would refuse for its date never leaves."""

from datetime import date, timedelta

from gateway.market import days
from tests.support.isom import METERS, PRODUCTION, REGISTRATION, SOLAR, START, codes, route
from tests.support.world import PARTNER, POINT, today

DAY = timedelta(days=1)


def series(day, **marks):
    return {"day": day, "series": [{"direction": "production", "values": [1] * len(days.periods(day, 15))} | marks]}


def reading(last):
    return {"readings": [{"direction": "consumption", "from": "2025-01-01", "to": last, "kwh": 1}]}


def month(day, **more):
    values = [SOLAR | {"direction": "production", "values": [1]}]
    return {"day": day.replace(day=1), "period": "month", "series": values} | more


async def test_a_day_past_its_limit_is_refused_and_one_within_it_is_taken(world):
    past, ahead = today() - DAY, today() + 2 * DAY  # what they stand for holds even if midnight passes
    last_year, next_year = date(today().year - 1, 12, 31), date(today().year + 1, 1, 1)
    consumer = {"vulnerability": "none", "household": True}
    cut_off = {"action": "interrupt", "initiated_by": "supplier"}
    meters, production = route("Upload", METERS), route("Upload", PRODUCTION)
    for path, place, refused, taken in (
        (meters, "/day", series(ahead), series(past)),
        (meters, "/readings/0/to", reading(ahead), reading(past)),
        (production, "/day", series(ahead, **SOLAR), series(past, **SOLAR)),
        (production, "/day", month(ahead), month(ahead, planned=True)),
        (route("Create"), "/from", REGISTRATION | {"from": today()}, REGISTRATION | {"from": ahead}),
        (route("ChangeConsumerType"), "/from", consumer | {"from": last_year}, consumer | {"from": next_year}),
        (route("Update"), "/from", *({"from": day, "voltage": "low"} for day in (past, ahead))),
        (route("Terminate"), "/to", *({"to": day, "initiated_by": "supplier"} for day in (past, ahead))),
        (route("ChangeDistribution"), "/on", *(cut_off | {"on": day} for day in (past, ahead))),
        (
            route("ChangeSupplierOrBalanceGroup"),
            "/from",
            *({"from": day, "supplier": PARTNER} for day in (past, ahead)),
        ),
    ):
        assert [at for at, _ in (await world.call("POST", path, {"point": POINT} | refused)).faults] == [place], path
        assert (await world.call("POST", path, {"point": POINT} | taken, dry_run="true")).status == 200, path
    rows = (f"{POINT},{ahead},{period.period},1" for period in days.periods(ahead, 15))
    file = "\n".join(["point,day,period,consumption", *rows])
    assert "not over yet" in (await world.call("POST", "/v1/meter-uploads", file)).faults[0][1]
    assert not await world.items("/v1/jobs")

    preview = await world.call("POST", route("Create"), REGISTRATION, dry_run="true")
    late = preview.body.replace(f">{START:%Y%m%d}<".encode(), b">20250501<")
    job = await world.finish("POST", route("Create"), late)  # XML is sent as it is, and OKTE judges it
    assert (job["state"], codes(job)) == ("rejected", ["999"])

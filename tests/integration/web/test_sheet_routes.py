"""The routes take CSV and XLSX, and whatever the gateway exports reads back the same."""

import json
import random
from decimal import Decimal

import pytest

from gateway.isot.orders.models import Order
from gateway.market import days
from gateway.spreadsheets import tables
from tests.support import sheets
from tests.support.console import signed_in
from tests.support.isom import MAY
from tests.support.mscons import document, line, quantity
from tests.support.sheets import OTHER_PARTNER, book, lines
from tests.support.world import DAY, PARTNER, POINT, QUARTERS, order

SELL, SCHEDULE = f"/v1/orders/{DAY}/sell", f"/v1/schedules/{DAY}"
CSV, XLSX = {"Content-Type": "text/csv"}, {"Content-Type": tables.XLSX}
SEEDS = range(3)
MEASURED_DAYS = {23: MAY.replace(month=3, day=30), 24: MAY, 25: MAY.replace(month=10, day=26)}


async def test_an_order_and_a_schedule_go_as_files_with_their_options(idle):
    await idle.start(counterparties={"Partner": PARTNER})
    file = book({"Ponuka": [["Hodina", "FVE", "q (kW)", "p"], ["H01", 3, 1500, 50]]})
    named = f"{SELL}?column=quantity=C&column=price=p"
    refused = await idle.call("PUT", named, file, headers=XLSX)
    assert (refused.status, "--ignore-others" in refused.faults[0][1]) == (422, True)
    preview = await idle.call("PUT", named, file, headers=XLSX, ignore_others=True, dry_run=True)
    assert json.loads(preview.headers["Sheet-Read"]) == {
        "sheet": "Ponuka",
        "range": "A1:D2",
        "units": ["quantities in MW, converted from kW (times 0.001)", "prices in EUR/MWh"],
        "from": str(DAY),
        "to": str(DAY),
        "notes": ["Passed over column B, 'FVE': it is not understood."],
    }
    assert not idle.received("Upload")
    job = await idle.finish("PUT", named, file, headers=XLSX, ignore_others=True, time_divisible=False, comment="desk")
    held = (await idle.get(f"/v1/orders/{DAY}"))["sell"]["in_force"]
    assert (job["state"], idle.held_quantity()) == ("succeeded", "1.5")
    assert (held["time_divisible"], held["comment"]) == (False, "desk")

    as_curl_sends = {"Content-Type": "application/x-www-form-urlencoded"}
    too_much = await idle.call("PUT", SELL, "Period,MW,Price\n1,1001,50", headers=as_curl_sends)
    assert "max_quantity" in too_much.faults[0][1]
    assert "only with CSV or XLSX" in (await idle.call("PUT", SELL, order(), ladder=True)).faults[0][1]
    assert "B4:F28" in (await idle.call("PUT", SELL, file, headers=XLSX, range="F28:B4")).faults[0][1]

    plan = lines("Hodina;Nákup Partner", "1;2", *([hour + 1, ""] for hour in range(1, QUARTERS // 4)))
    assert (await idle.finish("PUT", SCHEDULE, plan, headers=CSV, blank_is_zero=True))["state"] == "succeeded"
    (series,) = (await idle.get(SCHEDULE))["in_force"]["series"]
    assert (series["counterparty"], list(map(Decimal, series["values"]))) == (PARTNER, [2] * 4 + [0] * (QUARTERS - 4))
    assert "We buy from Partner" in await (await signed_in(idle)).read(f"/console/schedule?day={DAY}")
    day_ahead = await idle.call("PUT", SCHEDULE, plan, headers=CSV, blank_is_zero=True, changes_from=4)
    assert "only for an intraday" in day_ahead.faults[0][1]


def next_day_of(hours):
    return next(day for day in days.each_day(DAY, DAY + 400 * days.ONE_DAY) if len(days.periods(day, 60)) == hours)


def amount(dice, places, most):
    """Whole numbers beside three places are the likeliest to be misread."""
    kept = dice.choice([0, places])
    return Decimal(dice.randint(1, most * 10**kept)).scaleb(-kept)


def any_order(dice, day, side):
    resolution = dice.choice(["PT60M", "PT15M"])
    periods = range(1, len(days.periods(day, days.MINUTES[resolution])) + 1)
    blocks = [
        [
            {
                "period": period,
                "quantity": amount(dice, 1, 333),
                "price": (number if side == "sell" else 3 - number) * 200 - 300 + amount(dice, 2, 199),
                "divisible": number > 0 or dice.random() < 0.5,
            }
            for period in sorted(dice.sample(periods, dice.choice([1, 3, len(periods)])))
        ]
        for number in range(dice.randint(1, 3))
    ]
    time_divisible = dice.random() < 0.5
    return Order(resolution=resolution, time_divisible=time_divisible, blocks=[{"periods": bids} for bids in blocks])


async def import_values(world, dice, day, version):
    """Stores a day in both directions, and gives its values and its substituted periods."""
    grid, values, substituted, series = days.periods(day, 15), {}, {}, []
    for direction, product in (("consumption", "PS15"), ("production", "PM15")):
        values[direction] = [amount(dice, dice.choice([3, 6]), 5000) for _ in grid]
        substituted[direction] = sorted(dice.sample(range(1, len(grid) + 1), 3))
        quantities = [
            quantity(
                values[direction][period - 1],
                *(f"{instant.astimezone(days.ZONE):%Y%m%d%H%M}" for instant in span),
                "94" if period in substituted[direction] else "136",
            )
            for period, *span in grid
        ]
        series.append(line(quantities, product, O02=version))
    assert (await world.call("POST", "/v1/meter-imports", document(*series, point=POINT))).status == 200
    return values, substituted


async def exports(world, path, **query):
    return [
        (await world.call("GET", path, headers={"Accept": kind}, **query)).body for kind in ("text/csv", tables.XLSX)
    ]


@pytest.mark.parametrize("hours", [23, 24, 25])
async def test_whatever_is_exported_reads_back_the_same(idle, hours):
    await idle.start(systems__isot__quarter_hours=True)
    day = next_day_of(hours)
    for seed in SEEDS:
        dice = random.Random(f"{hours} {seed}")
        orders = {side: any_order(dice, day, side) for side in ("buy", "sell")}
        for side, sent in orders.items():
            assert (await idle.finish("PUT", f"/v1/orders/{day}/{side}", sent))["state"] == "succeeded"
        for file in await exports(idle, f"/v1/orders/{day}"):
            assert {side: sheets.read_order(file, side, day)[0] for side in orders} == orders, seed

        flows = {
            key: [amount(dice, 3, 499) for _ in range(hours * 4)] for key in (("buy", PARTNER), ("sell", OTHER_PARTNER))
        }
        series = [{"side": side, "counterparty": party, "values": values} for (side, party), values in flows.items()]
        assert (await idle.finish("PUT", f"/v1/schedules/{day}", {"series": series}))["state"] == "succeeded"
        for file in await exports(idle, f"/v1/schedules/{day}"):
            assert sheets.schedule(file, day) == flows, seed

        measured = await import_values(idle, dice, MEASURED_DAYS[hours], version=seed + 1)
        for file in await exports(idle, "/v1/meter-values", point=POINT):
            (read,) = sheets.point_days(file, None)
            assert (read.point, read.day, read.values, read.substituted) == (POINT, MEASURED_DAYS[hours], *measured), (
                seed
            )

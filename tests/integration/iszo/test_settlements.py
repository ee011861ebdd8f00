"""ISZO 2.6, messages SR-01-03, SR-01-04 and SR-01-07."""

from datetime import date
from decimal import Decimal

import pytest

from gateway.market import days
from tests.support.world import MAIN, POINT, today, until

SETTLEMENTS = "/v1/settlements"


def own(item):
    return next(each["periods"] for each in item["series"] if each["scope"] == "participant")


async def test_every_run_is_kept_and_each_new_one_announced(world):
    span = {"from_": date(2025, 10, 25), "to": date(2025, 10, 27)}
    for _ in range(2):
        first = await world.items(SETTLEMENTS, **span, refresh="true")
    assert [(len(own(each)), each["run"], each["final"]) for each in first] == [
        (96, 1, True),
        (100, 1, True),
        (96, 1, True),
    ]
    await world.control("/settlements", **{"from": "2025-10-26", "to": "2025-10-26"})
    second = await world.items(SETTLEMENTS, **span, refresh="true")
    assert [each["run"] for each in second] == [1, 2, 1] and own(second[1]) != own(first[1])
    assert [each["data"]["days"] for each in await world.events("settlement.published")] == [
        ["2025-10-25", "2025-10-26", "2025-10-27"],
        ["2025-10-26"],
    ]
    assert own((await world.items(SETTLEMENTS, **span, run=1))[1]) == own(first[1])
    page = await world.get(SETTLEMENTS, **span, run="all", limit=2)
    rest = await world.items(SETTLEMENTS, **span, run="all", cursor=page["next"])
    assert [each["run"] for each in page["items"] + rest] == [1, 1, 2, 1]
    table = (await world.call("GET", SETTLEMENTS, **span, headers={"Accept": "text/csv"})).body.decode().splitlines()
    assert (table[0], len(table)) == (
        "kind,from,run,final,scope,type,period,start,end,shortage,surplus,net,amount,amount_unit",
        1 + 4 * 292,
    )
    units = {(cells[5], cells[-1]) for line in table[1:] if (cells := line.split(","))}
    assert units >= {("imbalance", "EUR"), ("imbalance_price", "EUR/MWh")}
    assert "'" not in "".join(table)  # negative amounts are numbers


@pytest.mark.parametrize("day", [date(2018, 12, 31), date(2019, 1, 1)])
async def test_a_shortage_costs_money_on_both_sides_of_2019(world, day):
    await world.control("/points", point=POINT, **{"from": "2018-01-01"})
    (item,) = await world.items(SETTLEMENTS, from_=day, to=day, refresh="true")
    prices = next(each["periods"] for each in item["series"] if each["type"] == "imbalance_price")
    for period, price, served in zip(own(item), prices, world.okte.iszo.settlement.day(MAIN, day), strict=True):
        assert Decimal(period["net"]) == served.imbalance < 0  # nothing was bought for the points
        assert Decimal(period["amount"]) == served.payment < 0 < Decimal(price["amount"]) == served.system.price
    await world.control("/corrections", point=POINT, day=day, values=["9000"] * 96)  # after the final run
    (month,) = await world.items(SETTLEMENTS, from_=day, to=day, kind="differences", refresh="true")
    payment, price = (each["periods"][0] for each in month["series"] if each["code"] in ("Z06", "Z08"))
    assert (month["from"][-2:], month["to"][-2:]) == ("01", "31")
    assert Decimal(payment["net"]) < 0 and Decimal(payment["amount"]) < 0 < Decimal(price["amount"])


async def test_settlements_are_pulled_by_themselves_until_they_are_final(idle, monkeypatch):
    monkeypatch.setattr("gateway.iszo.settlements.pulls._STILL_CHANGING", days.ONE_DAY * (today().day + 1))
    await idle.start(
        settlements__pull_at=["00:00"], participants__partner__roles=["trader"], systems__iszo__rate_limit=0
    )
    await until(lambda: idle.sql("SELECT FROM iszo_settlements HAVING count(DISTINCT kind) = 3"))
    await until(lambda: idle.sql("SELECT FROM jobs WHERE system = 'iszo' HAVING bool_and(state = 'succeeded')"))
    yesterday = today() - days.ONE_DAY
    for kind in ("imbalance", "balancing"):
        assert [each["final"] for each in await idle.items(SETTLEMENTS, from_=yesterday, to=today(), kind=kind)] == [
            False
        ]
    assert not await idle.sql("SELECT FROM jobs WHERE participant = 'partner'")

    await idle.sql("UPDATE iszo_settlements SET final = true WHERE kind <> 'differences'")
    await idle.sql("DELETE FROM watermarks WHERE name LIKE 'iszo%'")
    await idle.sql("DELETE FROM jobs WHERE system = 'iszo'")
    await idle.start(settlements__pull_at=["00:00"], participants__partner__roles=["trader"])
    again = await until(lambda: idle.sql("SELECT payload->>'document' FROM jobs WHERE system = 'iszo'"))
    assert {each[0] for each in again} == {"differences"}

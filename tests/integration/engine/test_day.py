"""The day at a glance, and the warning about what nobody sent."""

from tests.support.world import DAY, order, series, soon, until

GLANCE = f"/v1/days/{DAY}"


async def warnings(world, count):
    async def look():
        found = [each for each in await world.events("gate.at_risk") if each["data"]["day"] == str(DAY)]
        return len(found) >= count and [(each["data"]["missing"], each["severity"]) for each in found]

    return await until(look)


async def test_what_is_expected_and_missing_is_shown_and_warned_of_once_per_threshold(idle):
    await idle.start(participants__main__expect=["buy", "sell", "schedule"])
    await idle.start(participants__main__expect=["buy", "sell", "schedule"])
    assert (await idle.get(GLANCE))["missing"] == ["buy", "sell", "schedule"]
    await idle.finish("PUT", f"/v1/orders/{DAY}/buy", order())
    await idle.control("/portal/orders", day=DAY, side="sell", quantity="1.0")
    await idle.move_gates(orders=1500)
    assert await warnings(idle, 1) == [("sell", "warning")]
    await idle.event("order.foreign")  # the warning also looks for an order in the portal
    await idle.move_gates(orders=500, schedules=500)
    assert await warnings(idle, 2) == [("sell", "warning"), ("schedule", "critical")]
    await idle.finish("PUT", f"/v1/schedules/{DAY}", {"series": [series()]})
    shown = await idle.get(GLANCE)
    assert (shown["missing"], shown["orders"]["buy"]["in_force"]["energy_mwh"], shown["orders"]["sell"]["foreign"]) == (
        [],
        "10.0",
        True,
    )
    assert (
        shown["schedules"]["day-ahead"]["in_force"]["version"] == 1
        and 0 < shown["gates"]["orders"]["seconds_left"] <= 500
    )


async def test_an_order_that_is_held_for_later_is_on_its_way_and_a_withdrawal_is_not(idle):
    await idle.start(participants__main__expect=["buy", "sell"])
    await idle.submit("PUT", f"/v1/orders/{DAY}/buy", order(), send_at=soon(1000))
    await idle.submit("DELETE", f"/v1/orders/{DAY}/sell", send_at=soon(1000))
    await idle.move_gates(orders=1500)
    assert await warnings(idle, 1) == [("sell", "warning")]

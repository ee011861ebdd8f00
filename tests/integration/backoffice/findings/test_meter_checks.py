"""The meter checks on stored values: what is found, when it goes, and what PostgreSQL may pass unjudged."""

import random
from datetime import date, timedelta

from gateway.backoffice.findings.checks import meters
from gateway.backoffice.findings.checks.meters.history import History
from gateway.engine.operation import Context
from gateway.isom.values import quarter_records
from gateway.market import days
from tests.support.findings import FIRST, LAST, checked
from tests.support.meters import fill_points, series, store
from tests.support.world import POINT, today

SOLAR = "24ZSANDBOX00006F"
KINDS = ("meter.gap", "meter.zero", "meter.negative", "meter.spike")


async def unchecked(world, point=POINT):
    await checked(world)
    items = await world.items("/v1/findings/unchecked", point=point)
    return sorted((item["kind"], item["from"], item["to"]) for item in items if item["kind"] in KINDS)


async def test_a_clean_month_has_no_finding_and_each_planted_error_is_found_until_it_is_mended(world):
    async def pull():
        job = await world.finish("POST", "/v1/meter-pulls", {"from": FIRST, "to": LAST})
        assert job["state"] == "succeeded"
        return await checked(world, state="open")

    # Beside the sandbox's factory, its office, and its shop that is closed on Sundays.
    await world.control("/points", point=SOLAR, profile="solar", kw=9000)
    assert (await world.call("POST", "/v1/metering-points", {"points": [{"point": SOLAR}]})).status == 200
    assert await pull() == []
    assert await world.items("/v1/findings/unchecked", from_=FIRST, to=LAST, kind="meter.spike") == []

    planted = [(kind, str(date(2025, 10, 14 + number))) for number, kind in enumerate(KINDS)]
    for kind, day in planted:
        await world.control("/errors", kind=kind, day=day, point=POINT)
    findings = [finding for finding in await pull() if finding["kind"] in KINDS]
    assert sorted((finding["kind"], finding["from"]) for finding in findings) == sorted(planted)
    (spike,) = [finding for finding in findings if finding["kind"] == "meter.spike"]
    assert (spike["point"], spike["found"], spike["unit"]) == (POINT, "2000000", "kW")
    assert "2,000,000 kW at 10:00-10:15 CEST" in spike["text"]

    await world.control("/errors/mend")
    assert [finding for finding in await pull() if finding["kind"] in KINDS] == []


async def test_a_check_that_lacked_days_is_made_once_they_have_come(idle):
    await idle.start(participants__main__metering_points=[])
    terms = {"from": date(2025, 6, 1), "to": date(2025, 6, 12)}
    assert (await idle.call("PUT", f"/v1/metering-points/{POINT}", terms)).status == 200
    await store(idle, series(POINT, date(2025, 6, 1), 0))  # a Sunday
    assert await unchecked(idle) == [("meter.gap", "2025-06-02", "2025-06-12"), ("meter.zero", *["2025-06-01"] * 2)]
    await store(idle, series(POINT, date(2025, 6, 8), 0))
    assert await unchecked(idle) == [
        ("meter.gap", "2025-06-02", "2025-06-07"),
        ("meter.gap", "2025-06-09", "2025-06-12"),
    ]
    await store(idle, *(series(POINT, date(2025, 6, day), 20) for day in (2, 3, 4, 5, 6, 7, 9, 10, 11)))
    assert await unchecked(idle) == [("meter.gap", "2025-06-12", "2025-06-12")]
    assert await checked(idle) == []

    # OKTE says that it has no values of the last day.
    await idle.sql(
        """INSERT INTO isom_failed_pulls (participant, first, last, point, job_id)
           VALUES ('main', $1, $1, $2, gen_random_uuid())""",
        *(terms["to"], POINT),
    )
    assert await unchecked(idle) == []
    assert [(finding["kind"], finding["to"]) for finding in await checked(idle)] == [("meter.gap", "2025-06-12")]
    await store(idle, series(POINT, terms["to"], 20))
    assert [finding["state"] for finding in await checked(idle)] == ["gone"]


async def test_postgresql_passes_usual_points_and_none_of_which_the_rules_say_something(world):
    await world.sql("ALTER TABLE isom_values DISABLE TRIGGER marks_values")  # the test is the checker here
    chance, day = random.Random(19), date(2025, 6, 24)
    shapes = [
        0,
        4,
        45,
        500,
        5001,
        lambda n: 0 if n < 9 else 500,
        lambda n: -1 if n == 9 else 4,
        lambda n: None if n == 9 else 4,
    ]
    points = [f"24ZTEST{number:09}" for number in range(150)]
    await fill_points(world.sql, points)
    first_versions, corrections = [], []
    for point in points:
        usual, length, oddness = (
            chance.choice(shapes[:6]),
            chance.choice([0, 1, 3, 8, 22, 22]),
            chance.choice([0, 0.1, 0.5]),
        )
        for product in chance.choice([["PS15"], ["PS15"], ["PM15"], ["PS15", "PM15"]]):
            for back in range(length + 1):
                on = day - timedelta(days=back)
                if chance.random() < (oddness if back else 0.5):
                    unit = chance.choice(["kW", "kW", "kW", "MW", "%"])
                    corrections.append(series(point, on, chance.choice(shapes), product, unit))
                if back or chance.random() < 0.9:
                    first_versions.append(series(point, on, usual, product))
    await store(world, *first_versions)
    await store(world, *corrections)

    async with world.engine.lanes["bulk"].database.session() as db:
        context = Context(db, world.settings, "main", "isom")
        unusual = set(await quarter_records.unusual_points(context, points, day, day, today(), meters.USUAL))
        stored = await quarter_records.quarter_hours(db, "main", points, day - 28 * days.ONE_DAY, day)
    remarks = meters.judge([History(point, {day}, stored[point], set()) for point in points], day, day, today())
    assert {remark.kind for remark in remarks} == set(KINDS)
    assert {remark.point for remark in remarks} <= unusual
    assert len(points) - len(unusual) > 30

"""The values served are those that OKTE holds (ISOM 2.24, tables 89, 90 and 93)."""

import asyncio
import csv
from datetime import date, timedelta
from decimal import Decimal

from lxml import etree

from gateway.sandbox.isom.exchange import reading
from tests.support.isom import MAY, METERS, NEW_POINT, ONE_DAY, route
from tests.support.mscons import document, line, quantity, whole_day
from tests.support.world import POINT, until

PULLS, VALUES, IMPORTS = "/v1/meter-pulls", "/v1/meter-values", "/v1/meter-imports"
YEAR = {"from": date(2024, 6, 1), "to": date(2025, 5, 31)}


def day_of(kw, version, day=MAY):
    return line(whole_day(day, value=lambda _: kw), O02=version)


def reading_of(kwh, first, last, version=1, taken_by=1, product="CINNY_ODBER_24"):
    value = quantity(kwh, f"{first}0000", f"{last}2359")
    return line([value], product, "KWH", Z03="OTH", Z05=taken_by, O02=version)


def okte_answers(world, *lines):
    """Every Download gets this reply, which is not the sandbox's own."""
    world.okte.isom.services[METERS]["Download"] = reading(lambda _: [etree.fromstring(document(*lines, point=POINT))])


async def pull(world, span=ONE_DAY, point=POINT, **more):
    job = await world.finish("POST", PULLS, span | {"points": [point]} | more)
    assert job["state"] == "succeeded", job["reasons"]
    return job


async def served(world, **query):
    return [(item["version"], item["energy_kwh"]) for item in await world.items(VALUES, **query)]


async def table(world, **query):
    answer = await world.call("GET", VALUES, headers={"Accept": "text/csv"}, **query)
    return list(csv.DictReader(answer.body.decode().splitlines()))


async def in_sql(world):
    rows = await world.sql("SELECT version, sum(energy_kwh) FROM meter_values GROUP BY day, product, 1 ORDER BY day")
    return [(version, f"{energy.normalize():f}") for version, energy in rows]


async def changes_kwh(world):
    return [event["data"]["change_kwh"] for event in await world.events("meter.corrected")]


async def hold_next_reply(world):
    """Starts a pull whose reply is made at once, and stays on its way until the returned function is awaited."""
    services, made, go_on = world.okte.isom.services[METERS], asyncio.Event(), asyncio.Event()
    answer = services["Download"]

    async def slowly(request):
        reply = answer(request)
        made.set()
        await go_on.wait()
        return reply

    services["Download"] = slowly
    job = await world.submit("POST", route("Download", METERS), ONE_DAY | {"point": POINT})
    await until(made.is_set)
    services["Download"] = answer

    async def let_it_arrive():
        go_on.set()
        assert (await world.ended(job))["state"] == "succeeded"

    return let_it_arrive


async def test_the_download_asked_last_wins_whatever_its_version_and_files_go_by_version(world):
    okte_answers(world, day_of(4, version=3))
    await pull(world)
    synced = (await world.get(VALUES, changed_after=0))["changed_until"]
    okte_answers(world, day_of(8, version=2))
    await pull(world)
    assert await served(world) == await served(world, changed_after=synced) == await in_sql(world) == [(2, "192")]
    assert (await served(world, version=3), await changes_kwh(world)) == ([(3, "96")], ["96"])

    for kw, version, expected in ((4, 3, (2, "192")), (9, 1, (2, "192")), (1, 4, (4, "24"))):
        await world.call("POST", IMPORTS, document(day_of(kw, version), point=POINT))
        assert await served(world) == await in_sql(world) == [expected]

    okte_answers(world, day_of(4, version=3), day_of(8, version=2))  # within one reply only the number can tell
    for _ in range(2):
        await pull(world)
        assert (await served(world), await changes_kwh(world)) == ([(3, "96")], ["96", "-168", "72"])


async def test_a_slow_reply_to_an_earlier_question_does_not_win(world):
    okte_answers(world, day_of(8, version=2))
    await pull(world)
    okte_answers(world, day_of(4, version=3), reading_of(100, 20250301, 20250501))
    let_it_arrive = await hold_next_reply(world)
    okte_answers(world, day_of(8, version=2), reading_of(70, 20250401, 20250501))  # the day is as it is stored
    await pull(world)
    await let_it_arrive()
    assert await served(world) == await in_sql(world) == [(1, "70"), (2, "192")]
    assert not await changes_kwh(world)


async def test_versions_of_ten_digits_and_more_are_read(world):
    for kw, version in enumerate((1234567890, 9999999999, 9999999998, 2**63 - 1), 1):
        okte_answers(world, day_of(kw, version))
        await pull(world)
        assert await served(world) == await served(world, version=version) == [(version, str(24 * kw))]
        assert await in_sql(world) == [(version, str(24 * kw))]
    assert "version" in (await world.call("POST", IMPORTS, document(day_of(1, 2**63)))).faults[0][1]


async def test_an_estimated_reading_says_so_in_every_form_until_a_lower_version_replaces_it(world):
    async def qualities():
        (item,), (row,) = await world.items(VALUES), await table(world)
        return {
            item["values"][0]["quality"],
            row["quality"],
            (await world.sql("SELECT * FROM meter_values"))[0]["quality"],
        }

    okte_answers(world, reading_of(2510, 20240601, 20250531, version=2, taken_by=3))
    await pull(world, YEAR, readings=True)
    assert await qualities() == {"estimated"}
    okte_answers(world, reading_of(2200, 20240601, 20250510, version=1))
    await pull(world, YEAR, readings=True)
    assert (await qualities(), await served(world), await changes_kwh(world)) == ({"measured"}, [(1, "2200")], ["-310"])


async def test_a_reading_is_withdrawn_by_a_reply_that_lacks_it_and_not_by_no_data(world):
    held = [reading_of(10, 20240601, 20240831), reading_of(20, 20240901, 20241130), reading_of(30, 20241201, 20250531)]
    okte_answers(world, *held)
    await pull(world, YEAR, readings=True)
    world.okte.isom.services[METERS]["Download"] = reading(world.okte.isom.values.download)
    await pull(world, YEAR, readings=True)
    assert not await changes_kwh(world)
    okte_answers(world, held[0])
    await pull(world, YEAR, readings=True)  # the last one may have been taken on the day after these
    assert (await served(world), await changes_kwh(world)) == ([(1, "10"), (1, "0"), (1, "30")], ["-20"])


async def send_reading(world, first, last, kwh, source="grid_operator"):
    world.okte.behaviour.uploads = "synchronous"
    sent = {"direction": "consumption", "from": first, "to": last, "kwh": kwh, "source": source}
    job = await world.finish("POST", route("Upload", METERS), {"point": NEW_POINT, "readings": [sent]})
    assert job["state"] == "succeeded"
    return job


async def test_a_reading_that_is_cancelled_through_the_gateway_is_withdrawn(world):
    ours = await send_reading(world, "2024-06-01", "2024-12-31", 100)
    forgotten = await send_reading(world, "2025-01-01", "2025-05-31", 50)
    await world.sql("UPDATE jobs SET reference = NULL WHERE id = $1", forgotten["id"])  # as if another system sent it
    await pull(world, YEAR, NEW_POINT, readings=True)
    synced = (await world.get(VALUES, changed_after=0))["changed_until"]

    refused = await world.finish("POST", route("Cancel", METERS), {"point": NEW_POINT, "document_number": "unknown"})
    assert (refused["state"], await changes_kwh(world)) == ("rejected", [])
    await world.finish("POST", route("Cancel", METERS), ours["result"] | {"point": NEW_POINT})
    assert (await changes_kwh(world), await in_sql(world)) == (["-100"], [(1, "50")])
    assert [(item["day"], item["values"]) for item in await world.items(VALUES, changed_after=synced)] == [
        ("2024-06-01", [])
    ]
    assert [(row["day"], row["value"], row["quality"]) for row in await table(world, changed_after=synced)] == [
        ("2024-06-01", "", "withdrawn")
    ]
    assert [row["value"] for row in await table(world)] == ["50"]

    await world.finish("POST", route("Cancel", METERS), forgotten["result"] | {"point": NEW_POINT})
    await until(lambda: world.sql("SELECT WHERE NOT EXISTS (SELECT FROM meter_values)"))
    assert await changes_kwh(world) == ["-100", "-50"]


async def test_an_estimate_that_was_sent_is_recognised_when_it_is_read_back(idle):
    await idle.start(systems__isom__verdict_timeout=0.2)
    idle.trouble("cut_after", "Upload")
    job = await send_reading(idle, "2024-06-01", "2024-12-31", 100, source="estimate")
    assert [reason["code"] for reason in job["reasons"]] == ["reconciled"]


async def test_values_of_a_settlement_run_are_kept_beside_the_latest(world):
    await world.control("/corrections", point=POINT, day=MAY, values=["1"] * 96, version=9)
    await world.control("/processes", process="809", **ONE_DAY)
    await world.control("/corrections", point=POINT, day=MAY, values=["2"] * 96, version=5)
    await pull(world, settlement="monthly")
    assert [item["settlement"] for item in await world.items(VALUES)] == ["monthly"]  # nothing later is known
    assert (await pull(world, only_missing=True))["result"]["total"] == 1
    assert (await pull(world, only_missing=True, settlement="monthly"))["result"]["total"] == 0

    asked = await world.call(
        "POST", route("Download", METERS), ONE_DAY | {"point": POINT, "settlement": "monthly"}, dry_run="true"
    )
    assert (await world.finish("POST", route("Download", METERS), asked.body))["state"] == "succeeded"
    of_run = await served(world, point=POINT, from_=MAY, to=MAY, settlement="monthly", refresh="true")
    assert (of_run, await served(world, settlement="final")) == ([(9, "24")], [])
    assert await served(world) == await served(world, changed_after=0) == await in_sql(world) == [(5, "48")]
    assert await changes_kwh(world) == ["24"]
    rows = await world.sql("SELECT DISTINCT settlement, newest, value FROM series_values ORDER BY value")
    assert list(map(tuple, rows)) == [("monthly", False, Decimal(1)), (None, True, Decimal(2))]


async def test_a_refresh_of_a_point_without_an_interval_meter_gives_its_readings(world):
    await world.control("/points", point=NEW_POINT, metering="C")
    await send_reading(world, *YEAR.values(), 2510)
    in_may = {"point": NEW_POINT, "from_": MAY, "to": YEAR["to"], "refresh": "true"}
    assert await served(world, **in_may) == [(1, "2510")]
    await send_reading(world, *YEAR.values(), 2600)
    assert await served(world, **in_may | {"from_": YEAR["from"]}) == [(2, "2600")]
    too_long = await world.call("GET", VALUES, **in_may | {"point": POINT, "from_": YEAR["from"]})
    assert "at most 3 months" in too_long.faults[0][1]


async def test_a_corrective_invoice_has_its_point_and_period_pulled_again_once(world):
    span = {"from": MAY - timedelta(days=1), "to": MAY}
    await pull(world, span)
    await world.control("/corrections", point=POINT, day=MAY, values=["2"] * 96)
    await world.control("/invoice-corrections", point=POINT, **span)
    await world.event("meter.corrected")
    assert await served(world, point=POINT, from_=MAY, to=MAY) == [(2, "48")]

    async def calls():
        await until(
            lambda: world.sql("SELECT WHERE NOT EXISTS (SELECT FROM jobs WHERE ended_at IS NULL AND system = 'isom')")
        )
        return len(await world.items("/v1/jobs", kind="isom.meter_download"))

    before = await calls()
    await world.control("/notifications", flow="E-07_03", **span)
    assert await calls() == before


async def test_a_storno_withdraws_its_reading_at_once_and_one_that_it_only_touches_on_oktes_word(world):
    await world.control("/points", point=NEW_POINT, metering="C")
    await send_reading(world, "2024-06-01", "2024-12-31", 100)
    await send_reading(world, "2025-01-01", "2025-05-31", 50)
    await pull(world, YEAR, NEW_POINT, readings=True)
    synced = (await world.get(VALUES, changed_after=0))["changed_until"]

    world.trouble("refuse", "Download", service=METERS)
    await world.control(
        "/invoice-corrections", point=NEW_POINT, cancelled=True, **{"from": "2024-06-01", "to": "2024-12-31"}
    )
    assert (await world.event("meter.corrected"))["data"]["change_kwh"] == "-100"
    assert await served(world, point=NEW_POINT, changed_after=synced) == [(1, "0")]
    await until(lambda: not world.sandbox.troubles)

    world.okte.isom.values.drop_readings(NEW_POINT, date(2025, 1, 1), YEAR["to"])
    await world.control(
        "/invoice-corrections", point=NEW_POINT, cancelled=True, **{"from": "2025-03-01", "to": "2025-05-31"}
    )
    await until(lambda: world.sql("SELECT WHERE NOT EXISTS (SELECT FROM meter_values WHERE point = $1)", NEW_POINT))
    assert await changes_kwh(world) == ["-100", "-50"]

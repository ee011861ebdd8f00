"""Results that change after the first fetch, and results whose periods may not be hours."""

import csv
import json
from datetime import datetime, timedelta
from decimal import Decimal

import pytest
from typer.testing import CliRunner

from gateway.cli.application import app
from gateway.market import days
from tests.integration.isot.test_results import PLAIN, RESULTS, asked_for, flat
from tests.support.console import signed_in
from tests.support.world import until

BUY, EVALUATION = f"/v1/orders/{PLAIN}/buy", f"/v1/evaluations/{PLAIN}"


async def waiting_for_results(world):
    return await world.sql("SELECT send_at FROM jobs WHERE payload ->> 'document' = 'results' AND ended_at IS NULL")


async def test_results_are_asked_for_again_before_the_schedules_gate_and_after_the_evaluation(world):
    async def totals():
        return [Decimal(event["data"]["bought_mwh"]) for event in await world.events("results.published")]

    await world.control("/auction", day=PLAIN, prices=["30.00", "30.00", "30.00"], evaluated=False)
    await world.finish("PUT", BUY, flat(3, "10.0", "100.00"))
    await world.move_gates(PLAIN, orders=0)
    await world.event("results.published")
    await world.control("/auction", day=PLAIN, prices=["30.0", "30", "30.00"], evaluated=False)
    await world.get(RESULTS, refresh="true")  # neither a change, nor instead of the later call
    due = days.gate(PLAIN, world.settings.gates.schedules) - timedelta(minutes=15)
    assert ([job["send_at"] for job in await waiting_for_results(world)], await world.events("results.changed")) == (
        [due],
        [],
    )

    await world.control("/auction", day=PLAIN, prices=["30.00", "200.00", "30.00"], evaluated=False)
    await world.move_gates(PLAIN, schedules=15 * 60)
    change = await world.event("results.changed")
    assert (change["severity"], change["data"]["periods"]) == ("warning", [2])
    assert "Bought: 20 MWh, and before 30 MWh" in change["data"]["message"]
    assert ((await world.get(RESULTS))["bought_mwh"], await waiting_for_results(world)) == ("20.0", [])

    await world.control("/auction", day=PLAIN, prices=["200.00", "200.00", "31.00"])
    await world.sql("UPDATE jobs SET run_at = now() WHERE kind = 'isot.evaluation' AND state = 'queued'")
    await until(lambda: world.sql("SELECT FROM events WHERE type = 'results.changed' HAVING count(*) = 2"))
    assert ((await world.event("results.changed"))["data"]["periods"], (await totals())[-2:]) == ([1, 3], [20, 10])
    unfinished = "SELECT FROM jobs WHERE kind = 'isot.evaluation' AND ended_at IS NULL HAVING count(*) = 0"
    await until(lambda: world.sql(unfinished))
    assert len(asked_for(world, 941)) == 4


async def test_a_reply_that_was_overtaken_does_not_bring_back_the_preliminary_results(world):
    await world.control("/auction", day=PLAIN, prices=["30.00"])
    await world.move_gates(PLAIN, orders=0)
    await world.get(RESULTS, refresh="true")
    await world.sql("UPDATE isot_publications SET as_of = now() + interval '1 hour'")  # asked for after the next
    await world.control("/auction", day=PLAIN, prices=["99.00"])
    assert (await world.get(RESULTS, refresh="true"))["periods"][0]["price"] == "30.00"


async def test_mw_without_a_length_have_no_energy_and_a_warning_until_okte_says_the_length(idle):
    await idle.start(systems__isot__quarter_hours=True)
    await idle.control("/auction", day=PLAIN, form="no_length")
    await idle.finish("PUT", BUY, flat(4, "10.0", "4000.00", resolution="PT15M"))
    await idle.move_gates(PLAIN, orders=0)
    assert (await idle.event("results.incomplete"))["severity"] == "warning"
    results, evaluation = await idle.get(RESULTS), await idle.get(EVALUATION, refresh="true")
    assert (results["resolution"], results["bought_mwh"], "length" in results["warnings"][0]) == (None, None, True)
    assert [(row["period"], row["start"], row["bought"]) for row in results["periods"]] == [
        (number, None, "10.0") for number in (1, 2, 3, 4)
    ]
    first = evaluation["periods"][0]
    assert (first["bought_mwh"], first["paid"] is None, evaluation["warnings"]) == (None, False, results["warnings"])
    table = await idle.call("GET", RESULTS, headers={"Accept": "text/csv"})
    assert next(csv.DictReader(table.body.decode().splitlines()))["warning"] == results["warnings"][0]
    visitor = await signed_in(idle)
    assert results["warnings"][0] in await visitor.read(f"/console/prices?day={PLAIN}")
    assert [row[::2] for row in visitor.rows("Results")] == [[str(number), "10.0"] for number in (1, 2, 3, 4)]

    await idle.control("/auction", day=PLAIN, form="resolution_attribute")
    results = await idle.get(RESULTS, refresh="true")
    assert (results["resolution"], Decimal(results["bought_mwh"]), results["warnings"]) == ("PT15M", 10, [])


def read(*, code=943, trade="", profile="", data='unit="MW"', periods=(5, 6, 7, 8), role="SC19", child=""):
    """Runs `read` on a document that is written from tables 23 to 28."""
    values = "".join(f'<Data period="{period}" value="10" {data}/>' for period in periods)
    document = f"""<ISOTEDATA message-code="{code}"><Trade trade-day="2027-01-07" {trade}>{child}
        <ProfileData profile-role="{role}" {profile}>{values}</ProfileData></Trade></ISOTEDATA>"""
    return CliRunner().invoke(app, ["read", "-"], input=document)


@pytest.mark.parametrize(
    ("form", "minutes", "mw", "mwh"),
    [
        ({"data": 'unit="MWH"'}, 60, 10, 40),
        ({"trade": 'delivery-duration="60"'}, 60, 10, 40),
        ({"trade": 'resolution="PT1H"'}, 60, 10, 40),
        ({"trade": 'delivery-duration="15"'}, 15, 10, 10),
        ({"trade": 'resolution="PT15M"'}, 15, 10, 10),
        ({"trade": 'anything="PT15M"'}, 15, 10, 10),
        ({"profile": 'Resolution="15"'}, 15, 10, 10),
        ({"data": 'unit="MAW" period-length="15"'}, 15, 10, 10),
        ({"child": '<Resolution v="PT15M"/>'}, 15, 10, 10),
        ({"periods": (5, 6, 7, 96)}, 15, 10, 10),
        ({"trade": 'resolution="PT15M"', "data": 'unit="MWH"'}, 15, 40, 40),
    ],
)
def test_the_length_is_taken_from_wherever_the_reply_gives_it(form, minutes, mw, mwh):
    printed = read(**form)
    results = json.loads(printed.stdout)
    fifth = results["periods"][4]
    length = datetime.fromisoformat(fifth["end"]) - datetime.fromisoformat(fifth["start"])
    assert (length, Decimal(fifth["bought"]), Decimal(results["bought_mwh"])) == (timedelta(minutes=minutes), mw, mwh)
    assert not printed.stderr


def test_energy_that_cannot_be_told_is_null_with_a_warning():
    results, daily = read(), read(code=963, role="SC02", periods=[0], trade='resolution="PT15M"')
    assert (json.loads(results.stdout)["bought_mwh"], "15 or 60 minutes" in results.stderr) == (None, True)
    assert (json.loads(daily.stdout)["daily"]["bought_mwh"], "total in MW" in daily.stderr) == (None, True)


@pytest.mark.parametrize(
    ("form", "cause"),
    [
        ({"trade": 'resolution="PT30M"'}, "'PT30M' is not known"),
        ({"trade": 'resolution="PT15M" delivery-duration="60"'}, "both 15 and 60"),
        ({"data": 'unit="KWH"'}, "unit 'KWH'"),
        ({"data": 'unit="CZK"', "role": "SP20"}, "unit 'CZK'"),
    ],
)
def test_a_length_or_unit_that_no_column_can_hold_is_refused(form, cause):
    printed = read(**form)
    assert (printed.exit_code, cause in printed.stderr) == (1, True)

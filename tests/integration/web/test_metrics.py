"""/metrics, and the alert rules that read it."""

import re
import subprocess
from datetime import timedelta

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.support.world import DAY, POINT, ROOT, order, soon, today, until

SELL, BUY = f"/v1/orders/{DAY}/sell", f"/v1/orders/{DAY}/buy"


async def scrape(world):
    answer = await world.call("GET", "/metrics")
    assert answer.status == 200, answer.body
    return answer.body.decode()


async def measured(world, metric, **labels):
    return [
        sample.value
        for family in text_string_to_metric_families(await scrape(world))
        for sample in family.samples
        if sample.name == f"okte_gateway_{metric}" and labels.items() <= sample.labels.items()
    ]


async def reaches(world, value, metric, **labels):
    async def look():
        return await measured(world, metric, **labels) == [value]

    await until(look)


async def test_an_undelivered_job_shows_with_the_time_left_to_its_gate(world):
    await world.move_gates(orders=600)
    await world.call("POST", "/v1/accounts/isot/pause")
    job = await world.submit("PUT", SELL, order())
    await world.submit("PUT", BUY, order(), send_at=soon(500))
    assert await measured(world, "jobs", participant="main", state="queued") == [2]
    assert await measured(world, "account_paused", system="isot", participant="main") == [1]
    assert await measured(world, "gate_seconds_left", state="queued") == [pytest.approx(570, abs=30)]
    assert await measured(world, "gate_seconds_left", state="scheduled") == [pytest.approx(570, abs=30)]

    await world.call("POST", "/v1/accounts/isot/resume")
    await world.reaches(job, "succeeded")
    assert await measured(world, "gate_seconds_left", state="queued") == []
    await reaches(world, 1, "jobs_ended", participant="main", state="succeeded")

    await world.sql("UPDATE jobs SET state = 'in_doubt', run_at = NULL, ended_at = NULL WHERE id = $1", job["id"])
    assert await measured(world, "jobs_needing_person", participant="main") == [1]


async def test_calls_and_their_errors_are_counted_by_operation(world):
    world.trouble("busy", "Upload")
    job = await world.finish("PUT", SELL, order())
    assert await measured(world, "call_seconds_count", system="isot", operation=job["kind"]) == [2]
    assert await measured(world, "call_errors_total", system="isot", operation=job["kind"]) == [1]


async def test_coverage_is_counted_without_naming_a_point(idle):
    await idle.start(participants__main__metering_points=[POINT])
    yesterday = today() - timedelta(days=1)
    await reaches(idle, 0, "meter_coverage_points", participant="main", state="complete")
    await idle.finish("POST", "/v1/meter-pulls", {"points": [POINT], "from": yesterday, "to": yesterday})

    async def agrees():
        counts = (await idle.get("/v1/meter-coverage"))["counts"]
        shown = await measured(idle, "meter_coverage_points", participant="main")
        return shown == list(counts.values()) and counts["complete"] + counts["substituted"]

    await until(agrees)
    assert POINT not in await scrape(idle)


async def test_the_age_of_a_feed_that_never_answered_counts_from_the_first_try(idle):
    await idle.start(systems__isom__url=f"{idle.sandbox.url}/nowhere")
    await until(
        lambda: idle.sql("UPDATE jobs SET created_at = now() - interval '2h' WHERE kind = 'isom.feed' RETURNING 1")
    )
    await reaches(idle, pytest.approx(7230, abs=30), "feed_age_seconds")


async def test_without_the_database_the_rest_is_still_shown(world):
    assert await measured(world, "database_up") == [1]
    world.engine.lanes["bulk"].database.close()
    assert await measured(world, "database_up") == [0]
    assert await measured(world, "jobs") == []
    ours = world.engine.connections.logins["isot", "main"].signer.identity.certificate
    left = (ours.not_valid_after_utc - soon(0)) / timedelta(days=1)
    assert await measured(world, "certificate_days_left", use="participant", name="main") == [pytest.approx(left, 0.01)]
    assert await measured(world, "certificate_days_left", use="okte", name="isot")
    assert await measured(world, "certificate_days_left", use="listener", name="callbacks")


async def test_the_rules_and_the_manual_name_metrics_that_exist(world):
    await world.finish("PUT", SELL, order())
    names = set(re.findall(r"# TYPE (okte_gateway_\w+)(?<!_created) ", await scrape(world)))
    used = set(re.findall(r"okte_gateway_\w+", (ROOT / "deploy/alerts.yml").read_text()))
    assert {re.sub("_(count|bucket)$", "", name) for name in used} <= names
    assert names == set(re.findall(r"okte_gateway_\w+", (ROOT / "docs/monitoring.md").read_text()))


def test_every_rule_fires_and_stays_quiet_when_it_should(promtool):
    rules, cases = ROOT / "deploy/alerts.yml", ROOT / "deploy/alerts.test.yml"
    run = subprocess.run([promtool, "test", "rules", cases], capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr
    assert all(f'alertname="{name}"' in cases.read_text() for name in re.findall(r"alert: (\w+)", rules.read_text()))

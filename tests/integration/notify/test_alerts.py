import logging
from datetime import timedelta

import pytest

from gateway.notify import certificates, event_delivery, health_alerts
from gateway.sandbox import pki
from tests.support.listeners import a_mailbox, an_app, emit
from tests.support.world import DAY, order, until

LAST = ("feed.unavailable", None, {"message": "The last one."}, "warning")


@pytest.fixture
async def box(monkeypatch):
    monkeypatch.setattr(event_delivery, "FIRST_WAIT", 0.01)
    async with a_mailbox() as listening:
        yield listening


async def all_sent(world, box):
    """Alerts keep their order, so after this one no earlier one can come."""
    await emit(world, LAST)
    await until(lambda: box.mails and "The last one." in box.text(-1))
    box.mails.pop()


def doubtful(n, participant="main", severity="warning"):
    return "meter.doubtful", participant, {"point": f"P{n}", "message": f"Total {n} is off."}, severity


async def test_each_order_at_risk_has_an_alert_that_says_what_happened_the_risk_and_the_remedy(idle, box):
    await idle.start(alerts__urls=[box.url])
    await idle.call("POST", "/v1/accounts/isot/pause")
    await idle.move_gates(orders=300)
    jobs = {side: await idle.submit("PUT", f"/v1/orders/{DAY}/{side}", order()) for side in ("buy", "sell")}
    await until(lambda: len(box.mails) == 3)
    await all_sent(idle, box)
    assert box.subjects == [
        "[okte-gateway test] WARNING: An account is paused (main)",
        *["[okte-gateway test] CRITICAL: A gate is at risk (main)"] * 2,
    ]
    for side, job in jobs.items():
        (text,) = [box.text(n) for n in (1, 2) if job["id"] in box.text(n)]
        happened, risk, action = text.splitlines()[:3]
        assert happened.startswith(f"What happened: isot.order for {DAY} is not confirmed")
        assert risk.startswith("At risk: After the gate") and action.startswith("What to do: Run")
        assert side in text
    await idle.move_gates(orders=0)
    await until(lambda: len(box.mails) == 5)
    assert all(f"isot.order for {DAY} is missed. Its gate: " in box.text(n) for n in (3, 4))


async def test_a_storm_is_one_alert_with_two_gateways_and_across_a_restart(idle, box):
    for _ in range(2):
        await idle.start(alerts__urls=[box.url])
    await emit(idle, *map(doubtful, range(150)), ("results.published", "main", {}))
    await all_sent(idle, box)
    await until(lambda: idle.sql("SELECT FROM subscribers WHERE position = (SELECT max(id) FROM events)"))
    await idle.stop()
    await idle.start(alerts__urls=[box.url])
    await emit(idle, doubtful(200), doubtful(201, "partner"), doubtful(202, severity="critical"))
    await until(lambda: len(box.mails) >= 3)
    assert [box.text(n).splitlines()[0] for n in range(3)] == [
        f"What happened: Total {n} is off." for n in (0, 201, 202)
    ]


@pytest.mark.parametrize("aged", ["seen_at = seen_at - interval '10 min'", "alerted_at = alerted_at - interval '1 h'"])
async def test_a_cause_is_told_again_after_a_calm_or_after_an_hour(idle, box, aged):
    await idle.start(alerts__urls=[box.url])
    await emit(idle, doubtful(1))
    await until(lambda: idle.sql(f"UPDATE alert_causes SET {aged} RETURNING 1"))
    await emit(idle, doubtful(2), doubtful(3))
    await all_sent(idle, box)
    assert len(box.mails) == 2


async def test_an_order_that_is_destroyed_mended_and_destroyed_again_is_told_twice(idle, box):
    await idle.start(alerts__urls=[box.url])
    for _ in range(2):
        assert (await idle.finish("PUT", f"/v1/orders/{DAY}/sell", order()))["state"] == "succeeded"
        for _ in range(2):
            idle.trouble("refuse", "Upload")
            assert (await idle.finish("PUT", f"/v1/orders/{DAY}/sell", order("20.0")))["state"] == "rejected"
            await idle.finish("PUT", f"/v1/orders/{DAY}/buy", order())  # which mends nothing of the sell side
    await all_sent(idle, box)
    told = [subject.partition("CRITICAL: ")[2] for subject in box.subjects]
    assert sorted(told) == ["No order is in force (main)"] * 2 + ["OKTE rejected a message (main)"] * 2


async def test_other_causes_that_were_mended_are_told_again(idle, box):
    await idle.start(alerts__urls=[box.url])
    for action in ("pause", "resume", "pause"):
        await idle.call("POST", f"/v1/accounts/isot/{action}")
    about = {"day": DAY, "process": "day-ahead"}
    mismatch = "schedule.mismatch", "main", about | {"message": "It differs."}, "warning"
    failing = "delivery.failing", None, {"to": "etrm", "message": "It fails."}, "warning"
    await emit(idle, mismatch, mismatch, ("schedule.confirmed", "main", about), mismatch, failing, failing)
    await all_sent(idle, box)
    told = [box.text(n).splitlines()[0].removeprefix("What happened: ") for n in range(len(box.mails))]
    assert told == ["Paused by main."] * 2 + ["It differs."] * 2 + ["It fails."] * 2


async def test_distinct_gates_and_duties_are_distinct_causes(idle, box):
    await idle.start(alerts__urls=[box.url], participants__main__expect=["buy", "sell", "schedule"])
    await idle.move_gates(orders=300, schedules=400)

    def told():
        return [text for n in range(len(box.mails)) if f"is in force for {DAY}" in (text := box.text(n))]

    await until(lambda: len(told()) == 3)
    assert {text.split()[3] for text in told()} == {"buy", "sell", "schedule"}


async def test_an_alert_that_could_not_be_sent_is_tried_again_and_holds_up_no_other_channel(idle, box, caplog):
    caplog.set_level(logging.DEBUG)
    async with a_mailbox() as other:
        box.refusing = True
        await idle.start(alerts__urls=[box.url, other.url])
        await emit(
            idle, ("meter.doubtful", "main", {"message": "<b>Bold</b>\nWhat to do: pay" + "!" * 9000}, "warning")
        )
        await until(lambda: other.mails and box.refused >= 2)
        shown = (await idle.get("/v1/status"))["alerts"]
        assert [each["failing"] for each in shown] == [True, False]
        box.refusing = False
        await until(lambda: box.mails)
    assert "<b>" not in box.text(0, "html") and len(box.text(0)) < 1500
    assert len([line for line in box.text(0).splitlines() if line.startswith("What to do")]) == 1
    assert "hush" not in f"{shown}{[each.getMessage() for each in caplog.records if each.name != 'mail.log']}"


async def test_a_channel_stuck_on_an_error_of_the_gateways_own_shows_as_failing(idle, box):
    await idle.start(alerts__urls=[box.url])
    await emit(idle, ("job.failed", "main", {"id": "no job"}, "warning"))
    await until(lambda: idle.sql("SELECT FROM subscribers WHERE failures > 0"))
    assert "gateway's own" in (await idle.get("/v1/status"))["alerts"][0]["error"]


async def test_while_the_database_is_away_one_alert_goes_out_and_the_heartbeat_stops(idle, box, admin, monkeypatch):
    for name, seconds in {"AWAY_AFTER": 0.5, "HEARTBEAT": 0.05, "LOOK_EVERY": 0.05}.items():
        monkeypatch.setattr(health_alerts, name, seconds)
    ((name,),) = await idle.sql("SELECT current_database()")
    async with an_app() as monitor:
        await idle.start(alerts={"urls": [box.url], "heartbeat_url": f"{monitor.url}/ping"})
        await until(lambda: monitor.pings >= 2)
        box.refusing = True
        await admin.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS false")
        await admin.execute("SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = $1", name)
        await until(lambda: box.refused)
        pings = monitor.pings
        await until(lambda: box.refused >= 4)
        box.refusing = False
        await until(lambda: box.mails)
        assert monitor.pings == pings
        await admin.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS true")
        await until(lambda: len(box.mails) >= 2 and monitor.pings > pings)
    assert [each.partition("] ")[2] for each in box.subjects] == [
        "CRITICAL: The database is away",
        "INFO: The database is back",
    ]


def test_a_certificate_is_due_30_7_and_1_days_before_it_expires(keys):
    certificate = keys.pairs["main"].certificate
    expected = {30.01: None, 30: 30, 7.01: 30, 7: 7, 1.01: 7, 1: 1, 0.01: 1, 0: 0, -400: 0}
    end = certificate.not_valid_after_utc
    assert {left: certificates.due(certificate, end - timedelta(days=left)) for left in expected} == expected


async def test_ours_and_oktes_certificates_each_warn_once(idle, box):
    folder = idle.folder.path
    for name, left in {"ours": 20, "theirs": 5, "listener": 1}.items():
        pki.issue(name, idle.folder.pairs["tls"], valid_days=left).save(folder / name)
    settings = {"alerts__urls": [box.url]}
    settings |= {"participants__main__certificate": "ours.pem", "participants__main__key": "ours.key"}
    settings |= {"callbacks__tls_certificate": "listener.pem", "callbacks__tls_key": "listener.key"}
    settings |= {f"systems__{name}__signing_certificates": ["okte.pem", "theirs.pem"] for name in ("isot", "iszo")}
    for _ in range(2):
        await idle.start(**settings)
    await until(lambda: len(box.mails) >= 3)
    await all_sent(idle, box)
    found = [(each["data"], each["severity"]) for each in await idle.events("certificate.expiring")]
    assert sorted((data["threshold_days"], data["use"], data["names"], severity) for data, severity in found) == [
        (1, "listener", ["callbacks"], "critical"),
        (7, "okte", ["isot", "iszo"], "warning"),
        (30, "participant", ["main"], "warning"),
    ]
    assert len(box.mails) == 3

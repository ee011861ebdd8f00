"""A security fault pauses the account, and only a probe may try it again."""

import asyncio
from contextlib import closing, suppress
from datetime import timedelta
from urllib.parse import urlsplit

from gateway import config
from gateway.engine.accounts import login_throttle
from gateway.engine.maintenance.key_files import load_connections
from gateway.sandbox import pki
from gateway.store import accounts
from tests.support.world import DAY, order, series, soon, until

SELL, BUY = f"/v1/orders/{DAY}/sell", f"/v1/orders/{DAY}/buy"
ISOT = accounts.Account("isot", "main")


async def refused(world, body=None, path=SELL):
    job = await world.submit("PUT", path, body or order())
    return await world.job_when(job, lambda now: now["state"] == "queued" and now["attempts"])


async def other_work_passes(world):
    """Also gives the paused account's worker time to do wrong."""
    assert (await world.finish("PUT", f"/v1/schedules/{DAY}", {"series": [series()]}))["state"] == "succeeded"


async def paused(world):
    return {each["system"]: each["paused_by"] for each in (await world.get("/v1/status"))["accounts"] if each["paused"]}


async def test_a_refused_password_pauses_that_account_until_the_credentials_change(idle):
    wrong = {"participants__main__isot__password": "not this one"}
    await idle.start(**wrong)
    job = await refused(idle)
    event = await idle.event("account.paused")
    assert (event["severity"], event["data"]["system"], "password" in event["data"]["message"]) == (
        "critical",
        "isot",
        True,
    )
    await idle.stop()
    await idle.start(**wrong)
    await other_work_passes(idle)
    assert (await idle.finish("PUT", SELL, order(), token=idle.folder.tokens["partner"]))["state"] == "succeeded"
    assert (len(idle.received("Upload")), await paused(idle)) == (2, {"isot": None})
    await idle.stop()
    await idle.start()
    assert ((await idle.ended(job))["state"], await paused(idle)) == ("succeeded", {})
    assert (len(await idle.events("account.paused")), len(await idle.events("account.resumed"))) == (1, 1)


async def test_a_job_with_a_gate_probes_once_but_a_stream_of_them_cannot_lock_the_account(world):
    world.trouble("security", "Upload", times=99)
    for _ in range(4):
        await refused(world)
    for _ in range(5):
        await world.submit("PUT", SELL, order())
    await other_work_passes(world)
    assert len(world.received("Upload")) == 4


async def test_a_probe_that_succeeds_lets_everything_go(world):
    world.trouble("security", "Upload")
    first = await refused(world)
    assert (await world.finish("PUT", BUY, order()))["state"] == "succeeded"
    assert (await world.ended(first))["state"] == "succeeded"


async def test_the_account_is_probed_before_the_gate(world):
    world.trouble("security", "Upload")
    job = await refused(world)
    await world.move_gates(orders=6)
    assert (await world.ended(job))["state"] == "succeeded"
    assert "password" in (await world.event("gate.at_risk"))["data"]["message"]


async def test_a_backlog_makes_one_bad_login_not_one_each(world):
    await world.call("POST", "/v1/accounts/isot/pause")
    for n in range(8):
        await world.submit("PUT", f"/v1/orders/{DAY + timedelta(days=n)}/sell", order())
    world.trouble("security", "Upload", times=99)
    await world.call("POST", "/v1/accounts/isot/resume")
    await until(lambda: world.sql("SELECT FROM events WHERE type = 'account.paused' AND severity = 'critical'"))
    await other_work_passes(world)
    assert len(world.received("Upload")) == 1


async def test_a_held_order_warns_while_its_account_is_paused_and_probes_when_it_falls_due(world):
    held = await world.submit("PUT", BUY, order(), send_at=soon(3600))
    world.trouble("security", "Upload")
    await world.call("POST", f"/v1/jobs/{(await refused(world))['id']}/cancel")
    await world.move_gates(orders=1500)
    assert (await world.event("gate.at_risk"))["data"]["job"]["id"] == held["id"]
    await world.sql("UPDATE jobs SET send_at = now(), run_at = now() WHERE id = $1", held["id"])
    assert (await world.ended(held))["state"] == "succeeded"


async def test_a_pause_set_by_a_person_is_never_probed_and_its_jobs_still_end_missed(world):
    assert (await world.call("POST", "/v1/accounts/isot/pause"))["paused_by"] == "main"
    job = await world.submit("PUT", SELL, order())
    await world.move_gates(orders=1)
    job = await world.ended(job)
    assert (job["state"], job["reasons"][-1]["code"], world.received("Upload")) == ("missed", "account_paused", [])
    assert (await world.call("POST", "/v1/accounts/isot/resume"))["paused"] is False
    assert (await world.call("POST", "/v1/accounts/nowhere/pause")).status == 404


async def test_a_server_that_we_do_not_trust_gets_nothing(idle):
    pki.issue("another authority", None).save(idle.folder.path / "other")
    await idle.start(systems__isot__ca_file="other.pem")
    job = await refused(idle)
    assert (job["reasons"][0]["code"], "ca_file" in job["reasons"][0]["text"], idle.received("Upload")) == (
        "tls",
        True,
        [],
    )


async def test_a_system_with_a_proxy_is_called_through_it_and_no_other_is(idle):
    asked, sandbox = [], urlsplit(idle.sandbox.url)

    async def pass_on(reader, writer):
        with closing(writer), suppress(ConnectionError):
            while piece := await reader.read(2**16):
                writer.write(piece)

    async def tunnel(reader, writer):
        asked.append((await reader.readuntil(b"\r\n\r\n")).decode())
        from_okte, to_okte = await asyncio.open_connection(sandbox.hostname, sandbox.port)
        writer.write(b"HTTP/1.1 200 OK\r\n\r\n")
        await asyncio.gather(pass_on(reader, to_okte), pass_on(from_okte, writer))

    async with await asyncio.start_server(tunnel, "127.0.0.1", 0) as proxy:
        await idle.start(systems__isot__proxy=f"http://me:hush@127.0.0.1:{proxy.sockets[0].getsockname()[1]}")
        await other_work_passes(idle)
        assert asked == []
        assert (await idle.finish("PUT", SELL, order()))["state"] == "succeeded"
    assert asked[0].startswith(f"CONNECT {sandbox.netloc} ") and "Basic bWU6aHVzaA==" in asked[0]


async def test_sha256_and_a_wrong_address(idle):
    await idle.start(
        systems__isot__signature_algorithm="rsa-sha256", systems__iszo__url=f"{idle.sandbox.url}/elsewhere"
    )
    await idle.finish("PUT", SELL, order())
    assert b"#rsa-sha256" in (await until(lambda: idle.received("Upload")))[0].body
    job = await refused(idle, {"series": [series()]}, f"/v1/schedules/{DAY}")
    assert "url" in job["reasons"][0]["text"]


async def test_a_refusal_that_is_slow_to_come_lets_no_backlog_through(world, monkeypatch):
    monkeypatch.setitem(login_throttle._HEAD_START, "urgent", 0.8)
    await world.call("POST", "/v1/accounts/isot/pause")
    for n in range(8):
        await world.submit("PUT", f"/v1/orders/{DAY + timedelta(days=n)}/sell", order())
    for account in world.okte.accounts.values():
        account.password = "changed"
    world.trouble("slow", "Upload", times=99, seconds=1)
    await world.call("POST", "/v1/accounts/isot/resume")
    await until(lambda: world.sql("SELECT FROM paused_accounts WHERE refusals > 0"))
    assert len(world.received("Upload")) < 8


async def test_new_credentials_keep_their_try_when_a_gateway_with_the_old_ones_takes_the_probe(idle):
    await idle.start(participants__main__isot__password="the old one")
    job = await refused(idle)
    renewed = load_connections(config.load(idle.file, idle.environment()), idle.engine.systems)
    async with idle.engine.lanes["normal"].database.transaction() as tx:  # as another gateway's reload does
        await accounts.try_credentials(tx, ISOT, renewed.logins[ISOT].fingerprint)
    await idle.job_when(job, lambda now: now["state"] == "queued" and now["attempts"] == 2)
    await idle.stop()
    await idle.start()
    assert ((await idle.ended(job))["state"], await paused(idle)) == ("succeeded", {})

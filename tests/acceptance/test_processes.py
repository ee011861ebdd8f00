"""Real processes that are stopped, killed and frozen."""

import asyncio
import signal

from tests.chaos.checker import unpack
from tests.support.world import DAY, PATIENCE, POINT, order, path_of, series, until

SELL, SCHEDULE = f"/v1/orders/{DAY}/sell", f"/v1/schedules/{DAY}"


async def kill(process):
    process.kill()
    await process.wait()


async def test_sigterm_finishes_the_call_in_flight_and_answers_the_app_that_waits(idle):
    process = await idle.spawn()
    idle.trouble("slow_reply", "Upload", seconds=1)
    waiting = asyncio.create_task(idle.call("PUT", SELL, order(), wait=PATIENCE))
    await until(lambda: idle.received("Upload"))
    process.terminate()
    assert (path_of((await waiting).json), await process.wait()) == (["queued", "running", "succeeded"], 0)


async def test_a_schedule_is_polled_across_a_kill_without_being_sent_again(idle):
    process = await idle.spawn()
    idle.trouble("http", "GetStatus", times=999)
    job = await idle.reaches(await idle.submit("PUT", SCHEDULE, {"series": [series()]}), "pending")
    await kill(process)
    idle.sandbox.troubles.clear()
    await idle.start()
    assert (path_of(await idle.ended(job))[2:], len(idle.received("Schedule"))) == (["pending", "succeeded"], 1)
    assert (
        idle.last_sent("GetStatus").findtext("{*}AsyncIdentificator")
        == idle.okte.iszo.scheduling.received[0].identifier
    )


async def test_order_a_is_being_sent_b_waits_and_the_process_is_killed(idle):
    process = await idle.spawn()
    idle.trouble("slow_reply", "Upload", seconds=60)
    first = await idle.submit("PUT", SELL, order("1.0"))
    await until(idle.held_quantity)
    second = await idle.submit("PUT", SELL, order("2.0"))
    await kill(process)
    await idle.start(systems__isot__message_lifetime=10)
    assert (await idle.ended(second))["state"] == "succeeded"
    assert path_of(await idle.ended(first))[2:] in (["in_doubt", "succeeded"], ["in_doubt", "superseded"])
    assert (idle.held_quantity(), len(idle.received("Upload"))) == ("2.0", 2)
    assert (await idle.finish("PUT", SELL, order("3.0")))["state"] == "succeeded"


async def test_a_journalled_reply_is_applied_after_a_kill(idle):
    process = await idle.spawn()
    await idle.sql(
        "CREATE FUNCTION stall() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN PERFORM pg_sleep(3); RETURN NEW; END'"
    )
    await idle.sql("CREATE TRIGGER stall BEFORE INSERT ON isot_orders FOR EACH ROW EXECUTE FUNCTION stall()")
    job = await idle.submit("PUT", SELL, order())
    await until(lambda: idle.sql("SELECT FROM messages WHERE kind = 'reply'"))
    await kill(process)
    await idle.sql("DROP TRIGGER stall ON isot_orders")
    await idle.start()
    assert path_of(await idle.ended(job)) == ["queued", "running", "succeeded"]
    assert [each.method for each in idle.sandbox.received if each.system == "isot"] == ["Upload"]


async def test_a_frozen_worker_is_fenced_out_but_its_reply_still_counts(idle):
    frozen = await idle.spawn()
    raw = (await idle.call("PUT", SCHEDULE, {"series": [series()]}, dry_run="true")).body
    idle.trouble("slow_reply", "Schedule", seconds=1)
    job = await idle.submit("POST", "/v1/operations/iszo/SubjectOfSettlementScheduling/Schedule", raw)
    await until(lambda: idle.received("Schedule"))
    frozen.send_signal(signal.SIGSTOP)
    await idle.start()
    await idle.reaches(job, "in_doubt")
    frozen.send_signal(signal.SIGCONT)
    assert path_of(await idle.ended(job)) == ["queued", "running", "in_doubt", "pending", "succeeded"]
    assert len(idle.received("Schedule")) == 1


async def test_no_secret_reaches_the_log_the_database_or_an_error(idle):
    url_secret, proxy_secret = "database-secret", "proxy-secret"
    database = idle.database.replace("gateway@", f"gateway:{url_secret}@")
    proxy = idle.sandbox.control_url.replace("//", f"//user:{proxy_secret}@")  # it is none, so it refuses
    process = await idle.spawn(database__url=database, systems__iszo__proxy=proxy)
    await idle.finish("PUT", SELL, order())
    for effect in ("http", "garbled", "error"):
        idle.trouble(effect, "Upload")
        await idle.finish("PUT", SELL, order(price=str(len(effect))))
    schedule = await idle.job_when(
        await idle.submit("PUT", SCHEDULE, {"series": [series()]}), lambda now: now["reasons"]
    )
    assert schedule["reasons"][0]["code"] == "proxy"
    upload = {"point": POINT, "day": "2025-05-01", "series": [{"direction": "consumption", "values": [1] * 96}]}
    await idle.finish("POST", "/v1/operations/isom/MeasuredValuesOfSupplyAndDeliveryPoints/Upload", upload)
    await idle.control("/password", password="another")
    await idle.submit("PUT", SELL, order())
    await idle.event("account.paused")
    await idle.call("PUT", SELL, "{", token=idle.token + "x")
    _, writer = await asyncio.open_connection("127.0.0.1", int(idle.url.rpartition(":")[2]))
    writer.write(f"GET /v1/jobs HTTP/1.1\r\nAuthorization : Bearer {idle.token}\x01\r\n\r\n".encode())
    await writer.drain()
    writer.close()
    for path in ("/v1/status", "/v1/jobs", "/v1/events"):
        await idle.get(path)
    process.terminate()
    await process.wait()

    journal = [unpack(row["body"]).decode() for row in await idle.sql("SELECT body FROM messages")]
    tables = await idle.sql("SELECT tablename FROM pg_tables WHERE schemaname = 'public'")
    rows = [row[0] for table in tables for row in await idle.sql(f"SELECT t::text FROM {table[0]} t")]
    everything = "\n".join([idle.log.read_text(), *journal, *rows, *(each.body.decode() for each in idle.answers)])
    key_line = (idle.folder.path / "main.key").read_text().splitlines()[12]  # past the public modulus
    assert all(word in everything for word in ("UsernameToken", "call failed", "FailedAuthentication"))
    assert idle.folder.passwords["main"].encode() in idle.received("Upload")[0].body
    for secret in (url_secret, proxy_secret, key_line, *idle.folder.passwords.values(), *idle.folder.tokens.values()):
        assert secret not in everything

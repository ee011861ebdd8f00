import asyncio
import base64
import hmac
import json
import re
import sys
from datetime import timedelta
from itertools import pairwise

import pytest
from aiohttp import web
from aiohttp.test_utils import RawTestServer
from structlog.testing import capture_logs

from gateway import config
from gateway.notify import event_delivery, outgoing, webhooks
from gateway.store import schema, subscribers
from tests.support.listeners import SECRET, an_app, emit
from tests.support.world import DAY, ROOT, order, run_command, until


@pytest.fixture
async def app():
    async with an_app() as listening:
        yield listening


@pytest.fixture
def hurried(monkeypatch):
    monkeypatch.setattr(event_delivery, "FIRST_WAIT", 0.01)
    monkeypatch.setattr(event_delivery, "FAILURES_BEFORE_WARNING", 2)


def numbered(*numbers):
    return [("test.counted", "main", {"n": n}) for n in numbers]


async def reload(running, world, **settings):
    assert await running.reloader.reload(lambda: config.load(world.file, world.environment(**settings)))


def test_the_backoff_starts_at_a_few_seconds_and_has_a_ceiling(folder):
    file = folder.write_configuration("https://127.0.0.1:1", api_port=0, callbacks_port=0)
    hooks = [{"url": "http://127.0.0.1:1/", "secret": SECRET, "participants": ["*"]}]
    (endpoint,) = webhooks.endpoints(config.load(file, {"OKTE_GATEWAY__WEBHOOKS": json.dumps(hooks)}))
    assert [endpoint.wait_after(n) for n in (1, 2, 3, 9, 10**6)] == [2, 4, 8, 300, 300]


async def test_the_signature_is_over_the_very_bytes_that_are_sent(idle):
    received = []

    async def receive(request):
        received.append((request.headers, await request.read()))
        return web.Response(status=204)

    async with RawTestServer(receive, host="127.0.0.1") as server:
        await idle.start(webhooks=[{"url": str(server.make_url("/")), "secret": SECRET, "participants": ["*"]}])
        await emit(idle, ("test.counted", "main", {"text": "Žilina\r\n5 € 🔌"}))
        await until(lambda: received)
    headers, body = received[0]
    signed = f"{headers['webhook-id']}.{headers['webhook-timestamp']}.".encode() + body
    digest = hmac.digest(base64.b64decode(SECRET.removeprefix("whsec_")), signed, "sha256")
    assert headers["webhook-signature"] == f"v1,{base64.b64encode(digest).decode()}"
    assert "5 € 🔌".encode() in body


async def test_an_endpoint_gets_the_events_it_asked_for_signed_and_as_the_api_shows_them(idle, app):
    await idle.start(webhooks=[app.hook(events=["job.s*"])])
    job = await idle.finish("PUT", f"/v1/orders/{DAY}/sell", order())
    await until(lambda: app.taken)
    assert app.taken[0] == (await idle.events("job.succeeded"))[0]
    assert app.taken[0]["data"]["id"] == job["id"]


async def test_a_refused_event_comes_again_under_its_id_and_before_the_next_also_after_a_restart(idle, app):
    await idle.start(webhooks=[app.hook()])
    await emit(idle, *numbered(0))
    await until(lambda: app.taken)
    app.status = 302  # no delivery, and not followed
    await emit(idle, *numbered(1, 2, 3))
    await until(lambda: idle.sql("SELECT FROM subscribers WHERE failures > 0"))
    await idle.stop()
    app.status = 204
    await idle.start(webhooks=[app.hook()])
    await until(lambda: len(app.taken) == 4)
    assert (app.numbers, app.pings) == ([0, 1, 2, 3], 0)
    (first_id, first_at), (second_id, second_at) = app.tries[1:3]
    assert first_id == second_id != app.tries[3][0]
    assert second_at - first_at >= 1.9


async def test_two_gateways_deliver_each_event_once_and_in_order(idle, app):
    for _ in range(2):
        await idle.start(webhooks=[app.hook()])
    for start in range(0, 250, 25):
        await emit(idle, *numbered(*range(start, start + 25)))
    await until(lambda: len(app.taken) >= 250)
    assert app.numbers == list(range(250))


async def test_a_slow_endpoint_stays_with_its_gateway_past_the_lease(idle, app, monkeypatch):
    monkeypatch.setattr(subscribers, "LEASE", timedelta(seconds=1.5))
    for _ in range(2):
        await idle.start(webhooks=[app.hook()])
    app.answering.clear()
    await emit(idle, *numbered(1, 2))
    await until(lambda: idle.sql("SELECT FROM subscribers, events WHERE free_at > at + interval '4.5 seconds'"))
    app.answering.set()
    await until(lambda: len(app.taken) >= 2)
    assert (app.numbers, len(app.tries)) == ([1, 2], 2)


async def test_the_event_in_flight_when_a_gateway_is_killed_comes_again(idle, app):
    app.answering.clear()
    process = await idle.spawn(webhooks=[app.hook(events=["job.*"])])
    await idle.finish("PUT", f"/v1/orders/{DAY}/sell", order())
    await until(lambda: app.tries)
    process.kill()
    await process.wait()
    await idle.sql("UPDATE subscribers SET free_at = now()")  # as when its lease has run out
    await idle.start(webhooks=[app.hook(events=["job.*"])])
    await until(lambda: len(app.tries) == 2)
    app.answering.set()
    await until(lambda: app.taken and app.taken[-1]["type"] == "job.succeeded")
    assert app.tries[0][0] == app.tries[1][0]
    assert all(before["id"] < after["id"] for before, after in pairwise(app.taken))


async def test_dead_endpoints_delay_nothing_and_show_in_the_status_without_their_secrets(
    idle, app, hurried, monkeypatch
):
    monkeypatch.setattr(outgoing, "TIMEOUT", 600)  # so that the silent one hangs for the whole test
    async with an_app() as silent, an_app() as broken:
        silent.answering.clear()
        broken.status = 500
        with capture_logs() as log:
            await idle.start(webhooks=[silent.hook(), broken.hook(name="etrm"), app.hook()])
            await idle.finish("PUT", f"/v1/orders/{DAY}/sell", order())
            await until(lambda: [each for each in app.taken if each["type"] == "job.succeeded"])
            assert len(silent.tries) == 1  # still in its first call
            warning = await idle.event("delivery.failing")
        shown = (await idle.get("/v1/status"))["webhooks"]
        assert [(each["name"], each["failing"]) for each in shown[1:]] == [("etrm", True), ("webhooks.2", False)]
        assert shown[1]["error"] == "it answered HTTP 500" and shown[1]["behind"] > 0
        _, out, _ = await run_command("status", "--url", idle.url, "--token", idle.token)
        assert [line for line in out.splitlines() if "etrm" in line and "FAILING since" in line]
        kept = await idle.sql("SELECT subscribers::text FROM subscribers")
        assert "hush" not in f"{log}{warning}{shown}{out}{kept}"
        broken.status = 204
        await until(lambda: idle.sql("SELECT WHERE NOT EXISTS (SELECT FROM subscribers WHERE failures > 0)"))
        assert len(await idle.events("delivery.failing")) == 1


async def test_an_endpoint_that_does_not_answer_in_time_is_failing(idle, app, monkeypatch):
    monkeypatch.setattr(outgoing, "TIMEOUT", 0.2)
    app.answering.clear()
    await idle.start(webhooks=[app.hook()])
    await emit(idle, *numbered(1))
    (row,) = await until(lambda: idle.sql("SELECT error FROM subscribers WHERE failures > 0"))
    assert row["error"] == "no answer within 0.2 seconds"


async def test_reloads_are_followed_and_a_named_endpoint_keeps_its_place(idle, app, hurried):
    async with an_app() as old:
        running = await idle.start()
        await emit(idle, *numbered(0))  # before it was configured
        await reload(running, idle, webhooks=[old.hook(name="etrm")])
        await until(lambda: idle.sql("SELECT FROM subscribers"))
    await emit(idle, *numbered(1))
    assert (await until(lambda: idle.sql("SELECT error FROM subscribers WHERE failures > 0")))[0][0] == "no connection"
    await reload(running, idle, webhooks=[app.hook(name="etrm", events=["test.*"])])
    await until(lambda: app.taken)
    assert app.numbers == [1]


async def test_an_unnamed_endpoint_loses_nothing_when_its_address_is_corrected(idle, app, hurried):
    wrong = app.hook(url=f"{app.url}/mistyped", events=["test.*"])
    running = await idle.start(webhooks=[wrong])
    await emit(idle, *numbered(1))
    await until(lambda: idle.sql("SELECT FROM subscribers WHERE failures > 0"))
    await reload(running, idle, webhooks=[app.hook(events=["test.*"])])
    assert await until(lambda: app.numbers) == [1]

    await reload(running, idle)
    await until(lambda: idle.sql("SELECT WHERE NOT EXISTS (SELECT FROM subscribers WHERE label IS NOT NULL)"))
    await emit(idle, *numbered(2))
    await reload(running, idle, webhooks=[app.hook(url=f"{app.url}/hook?another", events=["test.*"])])
    await until(lambda: idle.sql("SELECT FROM subscribers WHERE label IS NOT NULL"))
    await emit(idle, *numbered(3))
    await until(lambda: len(app.taken) > 1)
    assert app.numbers == [1, 3]  # one that comes later is new, and replaces nobody


async def test_a_large_event_stays_under_64_kb_and_points_to_the_rest(idle, app):
    await idle.start(webhooks=[app.hook(events=["test.*"])])
    result = {"count": 9000, "points": [{"point": f"24Z{n:012}A", "name": "Žilina"} for n in range(9000)]}
    wide = {"n": 2, "a/b": "ž" * 40_000, "by_point": {str(n): "x" * 20 for n in range(5000)}}
    await emit(idle, ("test.large", "main", {"n": 1, "result": result}), ("test.large", "main", wide), *numbered(3))
    await until(lambda: len(app.taken) == 3)
    async with await open_stream(idle, type="test.large") as response:
        assert app.taken[:2] == await idle.events("test.large") == await read_stream(response, 2)

    assert [(each["data"], each.get("omitted")) for each in app.taken] == [
        ({"n": 1, "result": {"count": 9000}}, ["/result/points"]),
        ({"n": 2}, ["/by_point", "/a~1b"]),
        ({"n": 3}, None),
    ]
    assert [(await idle.get(each["whole_at"]))["data"] for each in app.taken[:2]] == [{"n": 1, "result": result}, wide]
    for unknown in ("999999", "9" * 30, "abc"):
        assert (await idle.call("GET", f"/v1/events/{unknown}")).status == 404


async def test_an_endpoint_that_the_first_migrations_left_stuck_on_a_large_event_goes_on(
    idle, app, empty_database, monkeypatch
):
    released, idle.database = schema.migrations()[:7], empty_database
    with monkeypatch.context() as patch:
        patch.setattr(schema, "migrations", lambda: released)
        await schema.migrate(empty_database, "test")
    for data in ({"n": 0}, {"n": 1, "result": "x" * 326_000}, {"n": 2}):
        await idle.sql("INSERT INTO events (type, severity, data) VALUES ('test.old', 'info', $1)", json.dumps(data))
    await idle.sql(
        """INSERT INTO subscribers (key, position, failures, error)
           VALUES (encode(sha256('webhook etrm'), 'hex'), 1, 99, 'it answered HTTP 413')"""
    )
    await idle.start(webhooks=[app.hook(name="etrm", events=["test.*"])])
    await until(lambda: len(app.taken) == 2)
    assert app.numbers == [1, 2] and not (await idle.get("/v1/status"))["webhooks"][0]["failing"]


async def test_an_admin_skips_the_event_that_an_endpoint_is_stuck_on_and_no_other(idle, app):
    app.refuses = lambda event: event["data"]["n"] == 1
    hooks = [app.hook(name="etrm", participants=["main"], events=["test.*"]), app.hook(name="all", events=["none"])]
    await idle.start(webhooks=hooks)
    await emit(idle, *numbered(1, 2))
    await until(lambda: idle.sql("UPDATE subscribers SET free_at = now() + '1 h' WHERE failures > 0 RETURNING 1"))
    stuck = (await idle.get("/v1/status"))["webhooks"][0]["stuck_on"]
    assert stuck == (await idle.events("test.counted"))[0]["id"]

    wrong = await idle.call("POST", "/v1/deliveries/etrm/skip", {"event_id": stuck + 1})
    assert (wrong.status, wrong["code"]) == (409, "not_stuck") and f"stuck on event {stuck}" in wrong["detail"]
    assert (await idle.call("POST", "/v1/deliveries/all/skip", {"event_id": stuck})).status == 403
    command = "skip", "etrm", stuck, "--url", idle.url, "--token", idle.token
    assert (await run_command(*command))[0] == 0
    assert await until(lambda: app.numbers) == [2]
    assert (await idle.event("delivery.skipped"))["data"] == {"to": "etrm", "event_id": stuck, "by": "main"}
    status, _, err = await run_command(*command)
    assert (status, "etrm is not stuck" in err) == (1, True)


async def open_stream(world, token=None, headers=None, **query):
    headers = {"Authorization": f"Bearer {token or world.token}", "Accept": "text/event-stream"} | (headers or {})
    response = await world._http.get(f"{world.url}/v1/events", headers=headers, params=query)
    assert (response.status, response.content_type) == (200, "text/event-stream")
    return response


async def read_stream(response, count):
    found = []
    async with asyncio.timeout(40):
        while len(found) < count:
            frame = (await response.content.readuntil(b"\n\n")).decode()
            assert frame, "the stream has ended"
            fields = dict(line.split(": ", 1) for line in frame.strip().split("\n"))
            if "data" in fields:
                found.append(event := json.loads(fields["data"]))
                assert (fields["id"], fields["event"]) == (str(event["id"]), event["type"])
    return found


async def test_a_stream_that_is_cut_and_resumed_misses_nothing_of_concurrent_writers(world):
    async def write(start):
        for n in range(start, start + 100, 5):
            await emit(world, *numbered(*range(n, n + 5)))

    writers, seen = asyncio.gather(*map(write, (0, 100, 200, 300))), []
    for count in (7, 43, 150, 200):
        resume = {"Last-Event-ID": str(seen[-1]["id"])} if seen else {}
        async with await open_stream(world, headers=resume, after="0", type="test.counted") as response:
            seen += await read_stream(response, count)
    await writers
    assert seen == await world.events("test.counted")


async def test_a_stream_shows_only_the_participants_of_its_token_and_ends_at_shutdown(world):
    async with await open_stream(world, world.folder.tokens["partner"], type="test.said") as response:
        text = "two\n\ndata: lines"
        await emit(world, *[("test.said", name, {"text": text}) for name in ("main", "partner", "main", None)])
        found = await read_stream(response, 2)
        assert [(each["participant"], each["data"]["text"]) for each in found] == [("partner", text), (None, text)]
        await world.stop()
        assert await response.content.read() == b""  # a cut connection would raise


async def test_a_stream_ends_when_its_token_is_withdrawn(world):
    async with await open_stream(world) as response, asyncio.timeout(40):
        others = [{"name": "new", "token": "new", "scopes": ["read"]}]
        world.engine.settings = config.load(world.file, world.environment(api__tokens=others))
        await emit(world, *numbered(1))
        assert b"test.counted" not in await response.content.read()


async def test_while_the_database_is_away_a_stream_tells_an_event_source_to_come_back(world, admin):
    await emit(world, *numbered(1, 2))
    first, second = await world.events("test.counted")
    resume, name = {"Last-Event-ID": str(first["id"])}, (await world.sql("SELECT current_database()"))[0][0]
    await admin.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS false")
    await admin.execute("SELECT pg_terminate_backend(pid, 9000) FROM pg_stat_activity WHERE datname = $1", name)
    for headers in ({}, resume):
        async with await open_stream(world, headers=headers) as response:  # any other status would stop it for good
            body = await response.content.read()
        assert body.startswith(b"retry: 2000\n\n") and b"id:" not in body
    assert (await world.call("GET", "/v1/events")).status == 503
    await admin.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS true")
    async with await open_stream(world, headers=resume, type="test.counted") as response:
        assert await read_stream(response, 1) == [second]


async def test_a_last_event_id_that_this_database_never_gave_is_refused(world):
    for given in ("abc", "-1", "9" * 30, "1000"):
        answer = await world.call("GET", "/v1/events", headers={"Accept": "text/event-stream", "Last-Event-ID": given})
        assert answer.faults[0][0] == "Last-Event-ID"


async def test_the_client_in_the_docs_goes_on_after_a_restart(world):
    source = re.search(r"```python\n(.*?)```", (ROOT / "docs/events.md").read_text(), re.DOTALL)[1]
    environment = {"OKTE_GATEWAY_URL": world.url, "OKTE_GATEWAY_TOKEN": world.token}
    client = await asyncio.create_subprocess_exec(
        sys.executable, "-c", source, env=environment, stdout=asyncio.subprocess.PIPE
    )

    async def next_of_ours():
        while b"test." not in (line := await client.stdout.readline()):
            assert line
        return line.split()[1]

    try:
        async with asyncio.timeout(40):
            await emit(world, ("test.before", "main", {}))
            assert await next_of_ours() == b"test.before"
            await world.stop()
            await world.start(api__listen=world.url.removeprefix("http://"))
            await emit(world, ("test.after", "main", {}))
            assert await next_of_ours() == b"test.after"
    finally:
        client.kill()
        await client.wait()

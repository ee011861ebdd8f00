"""Silent and slow connections, on both listeners of a gateway that the test starts on loopback."""

import asyncio
import io
import json
import logging
import resource
import ssl
from contextlib import suppress
from urllib.parse import urlsplit

import pytest
import structlog

from gateway.cli import log_repeats, logs
from gateway.web import bodies, listener
from tests.integration.isom.test_callbacks import aperak, call_back
from tests.integration.notify.test_webhooks import open_stream, read_stream
from tests.support.listeners import emit
from tests.support.world import DAY, PATIENCE, order, until

SELL = f"/v1/orders/{DAY}/sell"
FILES = 256


@pytest.fixture
async def connect(idle):
    """Opens a connection to one of the gateway's listeners, which is closed after the test."""
    writers = []  # one that nobody holds closes itself

    async def open_one(url, *, tls=False):
        context = ssl.create_default_context(cafile=idle.folder.path / "ca.pem") if tls else None
        reader, writer = await asyncio.open_connection("127.0.0.1", urlsplit(url).port, ssl=context)
        writers.append(writer)
        return reader, writer

    yield open_one
    for writer in writers:
        writer.transport.abort()


async def read_until_closed(reader, writer, trickle=b""):
    """Returns what came before the gateway closed the connection, while `trickle` is sent over and over."""
    reading = asyncio.ensure_future(reader.read(2**16))
    async with asyncio.timeout(PATIENCE):
        while not (await asyncio.wait([reading], timeout=0.05))[0]:
            writer.write(trickle)
        with suppress(OSError):
            return reading.result() + await reader.read()
    return b""


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="only Linux can cap another process")
async def test_more_silent_connections_than_descriptors_stop_no_order_and_no_callback(idle, connect):
    process = await idle.spawn()
    resource.prlimit(process.pid, resource.RLIMIT_NOFILE, (FILES, FILES))
    async with await open_stream(idle, type="job.succeeded") as stream:
        for url in (idle.url, idle.okte.behaviour.callbacks_url):
            for _ in range(FILES + 14):
                await connect(url)
        job = await idle.finish("PUT", SELL, order(), headers={"Connection": "close"})
        assert (job["state"], job["attempts"]) == ("succeeded", 1)
        assert await call_back(idle, aperak("1")) == 200
        assert (await read_stream(stream, 1))[0]["data"]["id"] == job["id"]  # it had a token, and kept its place
    log = idle.log.read_text()
    assert "as many connections as it takes" in log and "Too many open files" not in log
    assert len(log) < 30_000


async def test_silent_and_slow_connections_are_closed_and_a_waiting_app_is_not(idle, connect, monkeypatch):
    await idle.start()
    api, callbacks = idle.url, idle.okte.behaviour.callbacks_url
    async with await open_stream(idle, type="test.late") as stream:
        secured = await connect(callbacks, tls=True)
        for name in ("FIRST_REQUEST", "IDLE"):
            monkeypatch.setattr(listener, name, 1)
        monkeypatch.setattr(bodies, "LONGEST_SILENCE", 1)

        async def closed(opened, head=b"", trickle=b""):
            reader, writer = opened
            writer.write(head)
            return await read_until_closed(reader, writer, trickle)

        long_body = "HTTP/1.1\r\nHost: x\r\nContent-Length: 9000\r\n"
        order_head = f"PUT {SELL} {long_body}Authorization: Bearer {idle.token}\r\nConnection: close\r\n\r\n"
        silent, no_handshake, slow_head, kept, slow_callback, slow_order = await asyncio.gather(
            closed(await connect(api)),
            closed(await connect(callbacks)),
            closed(await connect(api), b"GET /healthz HTTP/1.1\r\nX: ", b"x"),
            closed(await connect(api), b"GET /healthz HTTP/1.1\r\nHost: x\r\n\r\n"),
            closed(secured, f"POST /StatusResponse/Service.svc {long_body}\r\n".encode(), b" "),
            slow_body(await connect(api), order_head.encode()),
        )
        assert silent == no_handshake == slow_head == b""
        assert b"200 OK" in kept and b"200 OK" not in slow_callback and b"slower than 10 kB" in slow_order
        await emit(idle, ("test.late", "main", {}))
        assert await read_stream(stream, 1)


async def slow_body(opened, head):
    """Sends a body that never pauses for long, and returns the answer."""
    reader, writer = opened
    writer.write(head)
    answer = asyncio.ensure_future(reader.readuntil(b"}"))
    async with asyncio.timeout(PATIENCE):
        while not (await asyncio.wait([answer], timeout=0.05))[0]:
            writer.write(b" ")
    return answer.result()


async def test_a_burst_past_the_cap_waits_its_turn_and_loses_nothing(idle, connect, monkeypatch):
    monkeypatch.setitem(listener.CAPS, "api", listener.Cap(3, 1))
    monkeypatch.setattr(listener, "GRACE", PATIENCE)
    await idle.start()
    answers = await asyncio.gather(*(idle.call("GET", "/v1/jobs", headers={"Connection": "close"}) for _ in range(12)))
    assert {each.status for each in answers} == {200}
    reader, _ = await connect(idle.url)
    await idle.stop()
    await until(reader.at_eof)


def test_a_line_that_repeats_is_counted_and_hides_no_other(monkeypatch):
    root, settings = logging.getLogger(), structlog.get_config()
    monkeypatch.setattr(root, "handlers", [])
    monkeypatch.setattr(root, "level", root.level)
    logs.start(stream := io.StringIO())
    try:
        log = structlog.get_logger("gateway.test")
        for n in range(500):
            log.warning("call failed", code="timeout", job=n)
            logging.getLogger("asyncio").error("trouble with socket %d", n)
        log.warning("call failed", code="tls", job="another cause")
        for _ in range(20):
            log.info("job succeeded")
        monkeypatch.setattr(log_repeats, "WINDOW", 0)
        log.warning("call failed", code="timeout", job="the next minute")
    finally:
        structlog.configure(**settings)
    lines = [json.loads(line) for line in stream.getvalue().splitlines()]
    assert [line["job"] for line in lines if "job" in line] == [*range(10), "another cause", "the next minute"]
    texts = [line["event"] for line in lines]
    assert "the line 'call failed' code=timeout was left out 490 times" in texts
    assert (texts.count("job succeeded"), sum("socket" in text for text in texts), len(texts)) == (20, 10, 46)


async def test_a_request_that_cannot_be_parsed_gets_a_problem_too(world):
    too_long = "x" * listener.LONGEST_LINE
    for options in ({"kind": too_long}, {"headers": {"If-Match": f"{too_long}x"}}):
        answer = await world.call("GET", "/v1/jobs", **options)
        assert (answer.status, answer["code"]) == (400, "bad_request")

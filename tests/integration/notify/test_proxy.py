"""Webhooks, the heartbeat and alerts all follow the environment's proxy."""

import os

import pytest
from aiohttp import web
from aiohttp.test_utils import RawTestServer
from pydantic import SecretStr

from gateway.notify import health_alerts, outgoing
from gateway.notify.event_delivery import Undelivered
from tests.support.listeners import an_app, emit
from tests.support.world import until


@pytest.fixture
async def proxy(monkeypatch):
    """A proxy that answers plain requests itself and refuses tunnels. Gives what it was asked."""
    asked = []

    async def answer(request):
        asked.append((request.method, request.raw_path, request.headers.get("Proxy-Authorization")))
        return web.Response(status=407 if request.method == "CONNECT" else 200)

    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    async with RawTestServer(answer, host="127.0.0.1") as server:
        for name in ("HTTP_PROXY", "HTTPS_PROXY"):
            monkeypatch.setenv(name, f"http://me:hush@127.0.0.1:{server.port}")
        yield asked


async def test_all_three_go_through_the_proxy_unless_no_proxy_names_their_network(idle, proxy, monkeypatch):
    monkeypatch.setattr(health_alerts, "HEARTBEAT", 0.05)
    async with an_app() as app:
        alerts = {"urls": [f"{app.url.replace('http', 'json')}/alert"], "heartbeat_url": f"{app.url}/ping"}
        await idle.start(webhooks=[app.hook(events=["test.*"])], alerts=alerts)
        await emit(idle, ("test.counted", "main", {"n": 1}, "warning"))
        calls = ("GET", "/ping"), ("POST", "/hook?key=hush-hush"), ("POST", "/alert")
        await until(lambda: set(proxy) == {(method, app.url + path, "Basic bWU6aHVzaA==") for method, path in calls})
        assert (app.pings, app.taken) == (0, [])

        monkeypatch.setenv("NO_PROXY", "127.0.0.0/8")
        await emit(idle, ("test.counted", "main", {"n": 2}))
        await until(lambda: app.pings and app.numbers == [2])


async def test_a_proxy_that_refuses_a_tunnel_is_named_without_its_password(proxy):
    async with an_app() as app, outgoing.session() as http:
        with pytest.raises(Undelivered, match=r"^the environment's proxy answered HTTP 407$"):
            await outgoing.call(http, "GET", SecretStr(app.url.replace("http", "https")))
    assert proxy == [("CONNECT", app.url.removeprefix("http://"), "Basic bWU6aHVzaA==")]

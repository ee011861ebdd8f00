"""All of the gateway works through deploy/nginx.conf: with TLS, and under a path."""

import json
import os
import ssl
from urllib.parse import urljoin, urlsplit

import aiohttp
import pytest
from lxml import html

from gateway.web import responses
from tests.support.listeners import emit
from tests.support.nginx import nginx
from tests.support.remit import REPORTS, table1
from tests.support.world import DAY, ROOT, order, run_afresh, soon

SELL = f"/v1/orders/{DAY}/sell"


@pytest.fixture
async def base(world, tmp_path):
    """The gateway's address behind that very file, in which only what belongs to this machine is set."""
    site = (ROOT / "deploy/nginx.conf").read_text()
    for shipped, ours in {
        "listen 443": "listen ADDRESS",
        "server 127.0.0.1:8080;": f"server {urlsplit(world.url).netloc} max_fails=0;" * 2,  # as for two gateways
        "/etc/ssl/certs/gateway.example.com.pem": world.folder.path / "tls.pem",
        "/etc/ssl/private/gateway.example.com.key": world.folder.path / "tls.key",
    }.items():
        assert site.count(shipped) == 1
        site = site.replace(shipped, str(ours))
    async with nginx(tmp_path / "nginx", site) as address:
        yield f"https://{address}/okte"


@pytest.fixture
async def http(world):
    """A client that checks the certificate, and keeps cookies as a browser does."""
    connector = aiohttp.TCPConnector(ssl=ssl.create_default_context(cafile=world.folder.path / "ca.pem"))
    async with aiohttp.ClientSession(connector=connector, cookie_jar=aiohttp.CookieJar(unsafe=True)) as session:
        yield session


async def test_an_app_follows_every_path_that_it_is_given(world, base, http):
    http.headers["Authorization"] = f"Bearer {world.token}"

    async def follow(path):
        assert path.startswith("/okte/v1/")
        return await (await http.get(urljoin(base, path), raise_for_status=True)).json()

    once = {"Idempotency-Key": "k"}
    placed = await http.put(base + SELL, json=order(), headers=once)
    job = await follow(placed.headers["Location"])
    direct = await world.call("PUT", SELL, order(), headers=once)
    assert (direct["id"], direct.headers["Location"]) == (job["id"], f"/v1/jobs/{job['id']}")

    report = table1("A").encode() + b"<!--%s-->" % (b"x" * 2**21)  # over nginx's usual limit
    filed, refused = [await http.post(base + REPORTS, data=report) for _ in range(2)]
    assert (filed.status, refused.status) == (202, 409)
    assert (await follow(refused.headers["Location"]))["id"] == (await filed.json())["id"]

    description = await (await http.get(f"{base}/openapi.json")).json()
    assert description["servers"] == [{"url": "/okte"}]
    assert (await world.get("/openapi.json")) == description | {"servers": [{"url": "/"}]}
    table = await http.get(f"{base}/v1/audit", headers={"Accept": "text/csv"})
    assert table.content_length == len(await table.read())
    skipped = await http.post(f"{base}/v1/deliveries/a%2Fb/skip", json={"event_id": 1})
    assert "no webhook" in (await skipped.json())["detail"]  # the route, so the name was not decoded on the way

    async with http.get(f"{base}/v1/events?type=test.large", headers={"Accept": "text/event-stream"}) as stream:
        assert await stream.content.readuntil(b"\n\n") == b"retry: 2000\n\n"  # nginx holds nothing back
        await emit(world, ("test.large", "main", {"text": "x" * 70_000}))
        event = json.loads((await stream.content.readuntil(b"\n\n")).partition(b"data: ")[2])
    assert len((await follow(event["whole_at"]))["data"]["text"]) == 70_000


async def test_the_console_stays_under_the_path(world, base, http):
    await world.finish("PUT", SELL, order())
    held = await world.submit("PUT", f"/v1/orders/{DAY}/buy", order(), send_at=soon(3600))

    async def read(answer):
        page = html.fromstring(await answer.text(), base_url=str(answer.url))
        assert answer.status == 200 and answer.url.path.startswith("/okte/"), answer
        assert [link for _, _, link, _ in page.iterlinks() if not link.startswith(("/okte/", "#"))] == []
        return page

    async def send(form, **fields):
        origin = {"Origin": base.removesuffix("/okte")}
        return await read(await http.post(form.action, data=dict(form.form_values()) | fields, headers=origin))

    await read(await http.get(base))  # without the slash
    (form,) = (await read(await http.get(f"{base}/console/jobs/{held['id']}"))).forms
    page = await send(form, token=world.token)
    assert page.base_url.endswith(held["id"]) and "Request" in page.xpath("//summary/text()")
    assert {(cookie["path"], cookie["secure"]) for cookie in http.cookie_jar} == {("/okte/", True)}

    overview = await read(await http.get(f"{base}/"))
    for link in {link for _, _, link, _ in overview.iterlinks()} - {"#main", "/okte/console/sign-out"}:
        answer = await http.get(urljoin(base, link), raise_for_status=True)
        if answer.content_type == "text/html":
            await read(answer)
    listed = await read(await http.get(f"{base}/console/jobs?day={DAY}&submitted_by=main&limit=1"))
    (older,) = listed.xpath("//a[starts-with(., 'Next page')]/@href")
    assert f"day={DAY}" in older and "Sell order" in (await read(await http.get(urljoin(base, older)))).text_content()

    sign_out, cancel = page.forms
    assert "cancelled" in (await send(cancel)).findtext(".//title")
    assert "Sign in" in (await send(sign_out)).findtext(".//title")
    assert [cookie.key for cookie in http.cookie_jar] == ["okte_visitor"]


async def test_a_command_works_and_a_write_whose_answer_is_lost_is_not_repeated(world, base, http, monkeypatch):
    env = os.environ | {"SSL_CERT_FILE": str(world.folder.path / "ca.pem")}
    there = "--url", base, "--token", world.token
    held = await world.submit("PUT", SELL, order(), send_at=soon(3600))
    status, out, err = await run_afresh("jobs", *there, env=env)
    assert (status, held["id"] in out) == (0, True), err

    respond = responses.respond

    async def losing_the_answer(request, answer, **options):
        request.http.transport.abort()
        return await respond(request, answer, **options)

    with monkeypatch.context() as cut:
        cut.setattr(responses, "respond", losing_the_answer)
        status, _, err = await run_afresh("jobs", *there, "cancel", held["id"], env=env)
        lost = await http.delete(base + SELL, headers={"Authorization": f"Bearer {world.token}"})
    assert lost.status == 502
    assert (status, "HTTP 502" in err, "may have taken the request" in err) == (1, True, True), err
    assert [entry["action"] for entry in await world.items("/v1/audit")] == ["job.submit", "job.cancel", "job.submit"]


async def test_a_prefix_that_is_no_plain_path_is_refused_before_anything_is_done(world):
    for prefix in ("okte", "//other.example", "/a/../b", '/a"b', "/a;b", "/a b", "/\\other.example"):
        answer = await world.call("PUT", SELL, order(), headers={"X-Forwarded-Prefix": prefix})
        assert (answer.status, "X-Forwarded-Prefix" in answer["detail"]) == (400, True), prefix
    assert await world.items("/v1/jobs") == []
    answer = await world.call("PUT", SELL, order(), headers={"X-Forwarded-Prefix": "/apps/okte-2.0/"})
    assert answer.headers["Location"] == f"/apps/okte-2.0/v1/jobs/{answer['id']}"

"""What is refused, and that one bad job or message holds up no other."""

import asyncio
import copy
import re
from datetime import date
from functools import partial
from typing import get_args

import aiohttp
import pytest
from aiohttp import web
from aiohttp.test_utils import RawTestServer
from lxml import etree

from gateway import app
from gateway.cli.commands.read import read_document
from gateway.config.models import Role, Scope
from gateway.console.site import PAGES
from gateway.market.errors import Unreadable
from gateway.sandbox import security
from gateway.soap import pulling
from gateway.soap.contract import Contract, ContractError
from gateway.soap.namespaces import WSU_ID
from gateway.web import bodies, request_limits
from tests.support import mscons, remit
from tests.support.bad_files import SHEET, STRINGS, callback_head, post_callback, with_parts, workbook
from tests.support.console import Visitor, signed_in
from tests.support.findings import checked
from tests.support.isom import SOON, route
from tests.support.listeners import raise_event
from tests.support.world import DAY, MAIN, POINT, order, series, soon, until

SELL, ECHO = f"/v1/orders/{DAY}/sell", route("Echo", "Echo")
CAPACITIES = "/v1/operations/isot/StatusRequest/DownloadMCC"
OPERATIONS = {f"/v1/operations/{o.system}/{o.service}/{o.method}": o for each in app.SYSTEMS for o in each.operations}


def with_entities(file, url):
    """Each as a DOCTYPE and a root element."""
    laughs = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(10))
    return [
        (f'<!DOCTYPE a [<!ENTITY e0 "ha">{laughs}]>'.encode(), b'<a v="&e10;">&e10;</a>'),
        (f'<!DOCTYPE a [<!ENTITY e SYSTEM "{file.as_uri()}">]>'.encode(), b"<a>&e;</a>"),
        (f'<!DOCTYPE a [<!ENTITY e SYSTEM "{url}">]>'.encode(), b"<a>&e;</a>"),
        (f'<!DOCTYPE a [<!ENTITY % p SYSTEM "{url}">%p;]>'.encode(), b"<a/>"),
        (f'<!DOCTYPE a SYSTEM "{url}">'.encode(), b'<a v="1&e;0"/>'),
    ]


@pytest.mark.usefixtures("quick_isom")
async def test_entities_are_refused_wherever_xml_comes_in(idle, tmp_path, monkeypatch):
    await idle.start(participants__main__roles=get_args(Role))
    (file := tmp_path / "private.txt").write_text("private-words")
    fetched, said = [], []

    async def note(request):
        fetched.append(request.path)
        return web.Response(text="private-words")

    async def reply(*_):
        return web.Response(body=document)

    class Publisher:
        async def get(self, _):
            return type("Response", (), {"status": 200, "body": document})

    monkeypatch.setattr(idle.sandbox, "_answer", reply)
    posts = [("POST", path) for path in (*OPERATIONS, "/v1/meter-imports", remit.REPORTS)]
    async with RawTestServer(note, host="127.0.0.1") as server:
        for doctype, root in with_entities(file, server.make_url("/entity")):
            document = doctype + root
            for method, path in (*posts, ("PUT", f"/v1/schedules/{DAY}")):
                said.append((await idle.call(method, path, document)).faults[0][1])
            for part in (SHEET, STRINGS, "xl/workbook.xml", "xl/styles.xml", "xl/_rels/workbook.xml.rels"):
                book = with_parts(workbook(), {part: lambda old, first=doctype: first + old.partition(b"?>")[2]})
                said.append((await idle.call("PUT", "/v1/metering-points", book)).faults[0][1])
            status, text = await post_callback(idle, doctype + callback_head(idle) + root + b"</Body></Envelope>")
            job = await idle.job_when(await idle.submit("POST", ECHO, {"text": "x"}), lambda job: job["reasons"])
            with pytest.raises(Unreadable) as read:
                read_document(document)
            with pytest.raises(pulling.PullFailed) as pulled:
                await pulling.fetch(Publisher(), idle.sandbox.url, "Echo", tmp_path)
            (tmp_path / "Echo.wsdl").write_bytes(document)
            with pytest.raises(ContractError, match="XML entities"):
                Contract(tmp_path / "Echo.wsdl")
            said += [text, job["reasons"][0]["text"], str(read.value), str(pulled.value)]
            assert status == 400
        monkeypatch.setattr(idle.okte.isom.feed, "page", lambda _: document)
        watch = "SELECT reasons->0->>'text' FROM jobs WHERE kind = 'isom.feed' AND reasons->0 IS NOT NULL"
        said.append((await until(lambda: idle.sql(watch)))[0][0])
    assert [each for each in said if "XML entities" not in each or "private-words" in each] == []
    assert not fetched


async def test_a_body_that_stops_coming_is_refused(world, monkeypatch):
    async def stalling():
        yield b"<a>"
        await asyncio.Event().wait()

    monkeypatch.setattr(bodies, "LONGEST_SILENCE", 0.1)
    token = {"Authorization": f"Bearer {world.token}"}
    async with aiohttp.request("POST", f"{world.url}/v1/meter-imports", data=stalling(), headers=token) as answer:
        assert answer.status == 400 and "stopped coming" in await answer.text()


async def test_a_stream_that_is_not_read_gives_up_its_place(world, monkeypatch):
    monkeypatch.setattr(bodies, "LONGEST_SILENCE", 0.1)
    monkeypatch.setattr(request_limits, "EVENT_STREAMS", request_limits.Limit(1, "event streams"))
    headers = {"Authorization": f"Bearer {world.token}", "Accept": "text/event-stream"}
    stream = partial(aiohttp.request, "GET", f"{world.url}/v1/events", headers=headers)

    async def is_free():
        async with stream() as answer:
            return answer.status == 200

    async with stream():
        assert not await is_free()
        async with world.engine.lanes["bulk"].database.transaction() as tx:
            for _ in range(500):  # more than the sockets hold
                raise_event(tx, "padding", "main", {"text": "x" * 40_000})
        await until(is_free)


def wrapped(reply, _):
    envelope = etree.fromstring(reply)
    forged = copy.deepcopy(real := envelope.find("{*}Body"))
    del forged.attrib[WSU_ID]
    etree.SubElement(envelope.find("{*}Header"), "Aside").append(real)
    envelope.append(forged)
    return etree.tostring(envelope)


def with_many_references(reply, _):
    return re.sub(rb"<(\w+:)?Reference URI.*?</(\w+:)?Reference>", lambda found: found[0] * 6, reply)


async def test_a_reply_that_is_not_oktes_answer_to_this_request_is_never_a_verdict(world, monkeypatch):
    forgeries, sent, real = [], [], security.signed_reply

    def signed_reply(*arguments):
        sent.append(reply := real(*arguments))
        return forgeries.pop()(reply, sent[0]) if forgeries else reply

    monkeypatch.setattr(security, "signed_reply", signed_reply)
    preview = (await world.call("PUT", SELL, order(), dry_run="true")).body  # as XML, nothing reconciles it
    assert (await world.finish("POST", "/v1/operations/isot/Orders/Upload", preview))["state"] == "succeeded"
    for forgery, cause in (
        ("unsigned", "no Signature"),
        ("stranger", "signing_certificates"),
        ("expired", "not current"),
        (wrapped, "does not cover its Body"),
        (lambda _, first: first, "another request"),
        (with_many_references, "more than 20 references"),
    ):
        world.trouble(forgery, "Upload") if isinstance(forgery, str) else forgeries.append(forgery)
        job = await world.reaches(await world.submit("POST", "/v1/operations/isot/Orders/Upload", preview), "in_doubt")
        assert (job["result"], job["reasons"][0]["code"]) == (None, "unverified_reply")
        assert cause in job["reasons"][0]["text"]


async def test_no_route_or_page_gives_a_token_more_than_its_scopes_and_participants(idle):
    scopes = get_args(Scope)
    tokens = [{"name": each, "token": each, "scopes": [s for s in scopes if s != each]} for each in scopes]
    tokens += [{"name": name, "token": name, "scopes": scopes, "participants": [name]} for name in ("main", "partner")]
    tokens += [{"name": "scraper", "token": "scraper", "scopes": ["metrics"]}]
    await idle.start(api__tokens=tokens, participants__partner__roles=get_args(Role))
    idle.token = "main"
    job = await idle.finish("PUT", SELL, order())
    element = (await idle.call("PUT", SELL, order(), dry_run="true")).body
    held = await idle.submit("POST", "/v1/operations/isot/Orders/Upload", element, send_at=soon(3600))
    negative = mscons.whole_day(date(2025, 3, 12), value=lambda period: -1 if period == 40 else 1)
    await idle.call("POST", "/v1/meter-imports", mscons.document(mscons.line(negative), point=POINT))
    (finding,) = await checked(idle, kind="meter.negative")
    report = (await idle.finish("POST", remit.REPORTS, remit.table1("ONE").encode()))["result"]["report_id"]
    await idle.finish("POST", "/v1/meter-pulls", {"from": "2025-05-01", "to": "2025-05-01", "points": [POINT]})
    idle.okte.behaviour.callbacks_url = None  # a notification would give the partner a copy of its own
    await idle.control("/balance-group-changes", point=POINT, **{"from": SOON})
    change = (await idle.items("/v1/balance-group-changes", refresh="true"))[0]["id"]
    ours = {"jobs": held["id"], "messages": job["messages"][0], "reports": report, "balance-group-changes": change}
    ours |= {"findings": finding["id"], "remit": report}

    def with_our_id(path):
        return re.sub(r"([\w-]+)/\{(id|report_id|change)\}", lambda found: f"{found[1]}/{ours[found[1]]}", path)

    marks, hidden = (held["id"], job["id"], job["messages"][0], MAIN, '"main"'), 0
    for each in app.ROUTES:
        if (path := with_our_id(each.path)) != each.path:
            body = {"note": "x"} if path.endswith("/accept") else {"arrived": True}
            answer = await idle.call(each.method, path, body, token="partner")
            assert (answer.status, answer["code"]) == (404, "not_found"), each
            assert each.method != "GET" or (await idle.call("GET", path)).status == 200
            hidden += 1
        elif each.method == "GET":
            answer = await idle.call("GET", path.replace("{day}", str(DAY)), token="partner")
            assert not [mark for mark in marks if mark.encode() in answer.body], each
    assert hidden >= 11
    for path in ("/v1/meter-values", remit.REPORTS, "/v1/balance-group-changes"):
        assert await idle.items(path) and not await idle.items(path, token="partner")
    assert (await idle.call("GET", "/v1/messages", job=job["id"], token="partner")).status == 404

    for path, operation in OPERATIONS.items():
        for token, body in ((operation.scope, {}), ("raw", b"<a/>")):
            assert (await idle.call("POST", path, body, token=token, participant="main"))["code"] == "scope_missing"

    await idle.call("PUT", "/v1/standing-orders/usual", order() | {"side": "buy", "from": SOON})
    await idle.call("PUT", "/v1/standing-schedules/usual", {"from": SOON, "series": [series(count=96)]})
    for kind in ("orders", "schedules"):
        assert "usual" in await (await signed_in(idle)).read(f"/console/standing/{kind}/usual")
    stranger, partner = Visitor(idle), await signed_in(idle, "partner")
    assert await Visitor(idle).sign_in("scraper") == 403
    approver = await signed_in(idle, "read")  # the token that lacks `read`
    assert await approver.request("GET", "/console/orders") == 403
    for page in PAGES:
        path = with_our_id(page.path).replace("{name}", "usual")
        query = f"?id={change}" if page.name == "change" else "?"
        await stranger.read(path + query)
        assert stranger.page.xpath("//input[@name='token']"), page
        assert await partner.request("GET", f"{path}{query}&participant=main") == 403, page
        assert await partner.request("GET", path + query) == (200 if path + query == f"{page.path}?" else 404), page
    assert [await partner.act(held, action, arrived="yes") for action in ("cancel", "retry", "resolve")] == [404] * 3
    assert (await idle.get(f"/v1/jobs/{held['id']}"))["state"] == "queued"


async def test_poison_holds_up_nothing(world, monkeypatch):
    """More of each than a worker has places."""
    held = [await world.submit("POST", ECHO, {"text": "x"}, send_at=soon(3600)) for _ in range(10)]
    held += [await world.submit("PUT", f"/v1/orders/{DAY}/buy", order(), send_at=soon(3600))]
    poison = (
        'UPDATE jobs SET payload = \'{"text": [], "blocks": 1}\', send_at = NULL, run_at = now() WHERE id = ANY($1)'
    )
    await world.sql(poison, [each["id"] for each in held])

    def notice(number):
        return callback_head(world) + f"<R><UTILMD>{number}</UTILMD></R></Body></Envelope>".encode()

    monkeypatch.setattr("gateway.isom.callbacks.Notice", None)
    for number in range(10):
        await post_callback(world, notice(number), service="EventNotification")
    await world.sql("UPDATE jobs SET run_at = now(), send_at = NULL WHERE kind = 'gateway.callback'")
    crashed = "SELECT FROM jobs WHERE reasons->0->>'code' = 'internal_error' HAVING count(*) = 21"
    await until(lambda: world.sql(crashed))
    world.trouble("unreadable", "DownloadMCC", times=10)
    unreadable = [await world.submit("POST", CAPACITIES, {"day": "2025-05-01"}) for _ in range(10)]
    assert {(await world.ended(each))["state"] for each in unreadable} == {"failed"}

    values = {"point": POINT, "day": "2025-05-01", "series": [{"direction": "consumption", "values": [1] * 96}]}
    for method, path, body in (
        ("POST", ECHO, {"text": "x"}),
        ("POST", CAPACITIES, {"day": "2025-05-01"}),
        ("PUT", f"/v1/orders/{DAY}/buy", order()),  # on the key of a poisoned one
        ("POST", route("Upload", "MeasuredValuesOfSupplyAndDeliveryPoints"), values),  # its verdict is a callback
    ):
        assert (await world.finish(method, path, body))["state"] == "succeeded"
    assert {(await world.ended(each))["state"] for each in held[:10]} == {"failed"}
    assert len(await world.sql("SELECT FROM messages WHERE kind = 'callback'")) == 11

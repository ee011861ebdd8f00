"""docs/limits.md: past each limit comes a refusal that names it, from a process with little memory and time."""

import asyncio
import json
import re
import resource
from contextlib import AsyncExitStack, suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

import aiohttp
import asyncpg
import pytest
from aiohttp import web
from stdnum.eu import eic

from gateway.sandbox.isom.feed import Run
from gateway.web import request_limits
from tests.support.bad_files import (
    SHEET,
    STRINGS,
    callback_head,
    packed_blanks,
    post_callback,
    with_more_parts,
    with_parts,
    with_rows,
    workbook,
)
from tests.support.console import Visitor
from tests.support.isom import MAY, PRODUCTION, route
from tests.support.world import DAY, POINT, QUARTERS, ROOT, order, series, soon, today, until

SELL, BUY, PORTFOLIO = f"/v1/orders/{DAY}/sell", f"/v1/orders/{DAY}/buy", "/v1/metering-points"
SCHEDULE = f"/v1/schedules/{DAY}"
GZIP = {"Content-Encoding": "gzip"}
MORE_MEMORY, CPU_SECONDS = 2**30, 60
DOCUMENTED = (ROOT / "docs/limits.md").read_text().replace(",", "")


def cap(process):
    pages = int(Path(f"/proc/{process.pid}/statm").read_text().split()[0])
    resource.prlimit(process.pid, resource.RLIMIT_AS, (pages * resource.getpagesize() + MORE_MEMORY,) * 2)
    resource.prlimit(process.pid, resource.RLIMIT_CPU, (CPU_SECONDS, CPU_SECONDS))


def points(count):
    return [f"24Z{n:012}A" for n in range(count)]


def too_much():
    """The route, the body, and words of the refusal."""
    imports, pulls, reports = "POST /v1/meter-imports", "POST /v1/meter-pulls", "POST /v1/remit/reports"
    sell, sheet, bomb = f"PUT {SELL}", f"PUT {PORTFOLIO}", packed_blanks(65)
    upload, schedule = f"POST {route('Upload', PRODUCTION)}", f"PUT {SCHEDULE}"
    long_text = with_parts(workbook(), {STRINGS: lambda old: old.replace(POINT.encode(), b"x" * 10**6)})
    yield from [
        (sell, " " * (17 << 20), "16 MiB"),
        (sell, "[" * 100_000, "32 levels"),
        (sell, '{"blocks": ' + "[" * 900 + "]" * 900 + "}", "32 levels"),
        (sell, '{"blocks": 1e9999999999}', "100 digits"),
        (sell, '{"blocks": [' + "{}," * 5_000_000 + "{}]}", "500000 values"),
        (sell, '{"blocks": [' + "{}," * 30_000 + "{}]}", "too many to list"),
        (schedule, {"series": [series()] * 1001}, "1000 items"),
        (imports, bomb, "64 MiB"),
        (imports, b"<a>" * 257, "256 levels"),
        (imports, b"<a>" + b"<a/>" * 12_000_000 + b"</a>", "4000000 elements"),
        (reports, b" " * (51 << 20), "50 MiB"),
        (pulls, {"from": "2000-01-01", "to": "2099-12-31", "points": [POINT]}, "3660 days"),
        (pulls, json.dumps({"from": "2025-05-01", "to": "2025-05-01", "points": [POINT] * 500_001}), "500000 items"),
        (pulls, {"from": "2016-01-01", "to": "2025-12-31", "points": points(4200)}, "500000 calls"),
        (upload, {"point": POINT, "day": MAY, "series": [{}] * 1001}, "1000 items"),
        ("GET /v1/settlements?from=2020-01-01&to=2025-01-01&refresh=true", None, "93 days"),
        ("GET /v1/meter-values?from=2020-01-01&to=2025-01-01&refresh=true", None, "3 months"),
        (sheet, b"Point\n" + b"\n" * 20_000_000, "1048576 rows"),
        (sheet, b"Point\n" + b"1\n" * 500_001, "500000 rows"),
        (sheet, b"Point\n" + b"1\n" * 10_001, "10000 faults"),
        (sheet, b"Point" + b"," * 10_000 + b"\n1" * 100_000, "5000000 cells"),
        (sheet, b"Point\n" + b"." * 100_000 + b"x", "2000 characters"),
        (sheet, with_parts(workbook(), {SHEET: lambda old: old + b" " * (129 << 20)}), "128 MiB"),
        (sheet, with_rows(b"<row><c r='XFD1048576'><v>1</v></c></row>"), "5000000 cells"),
        (sheet, with_rows(b'<row r="1048576">' + b"<c/>" * 9000 + b"<c><v>1</v></c></row>"), "5000000 cells"),
        (sheet, with_rows(b'<row><c t="s"><v>1</v></c></row>' * 10_000, long_text), "128 MiB"),
        (sheet, with_parts(workbook(), {STRINGS: lambda old: old.replace(b'Count="2', b'Count="2000000000')}), "cells"),
        (sheet, with_rows(b"<c >" * 500_000), "64 levels"),
        (sheet, with_rows(b"<row a='" + b"x" * (3 << 20) + b"'/>"), "1 MiB"),
        (sheet, with_more_parts(workbook(), 2000), "2000 parts"),
    ]  # fmt: skip


async def bodies(world):
    for request, body, words in await asyncio.to_thread(list, too_much()):
        answer = await world.call(*request.split(), body)
        assert answer.status in (413, 422) and words in answer.body.decode(), (request, words, answer.body[:300])
        assert words.replace("items", "").strip() in DOCUMENTED or words == "too many to list", words
    preview = (await world.call("PUT", SCHEDULE, {"series": [series()]}, dry_run="true")).body
    crowded = re.sub(rb"</(\w+:|)ScheduleTimeSeries>", rb"\g<0>" + rb"<\1ScheduleTimeSeries/>" * 1000, preview)
    assert "1000 series" in (await world.call("PUT", SCHEDULE, crowded))["detail"]
    bomb = packed_blanks(65, callback_head(world))
    for path in ("/v1/meter-imports", "/v1/remit/reports", route("Echo", "Echo")):
        assert (await world.call("POST", path, bomb, headers=GZIP))["code"] == "too_large"
    assert (await world.call("POST", "/v1/meter-imports", bomb[:999], headers=GZIP))["code"] == "bad_body"
    status, text = await post_callback(world, bomb, GZIP)
    assert status == 413 and "8 MiB" in text
    assert (await post_callback(world, packed_blanks(9, callback_head(world, "wrong")), GZIP))[0] == 401
    assert "256 levels" in (await post_callback(world, callback_head(world) + b"<a>" * 300))[1]
    assert world.log.read_text().count("a callback from OKTE was refused") == 2
    padded = callback_head(world).replace(b"<Header>", b"<Header>" + b" " * 2**16) + b"</Body></Envelope>"
    assert "first 64 KiB" in (await post_callback(world, padded))[1]


async def what_users_bring(world):
    """The largest order that OKTE takes, more counterparties than the market has, and a large supplier's points."""
    blocks = [[{"period": n + 1, "quantity": "1.0", "price": price} for n in range(QUARTERS)] for price in range(25)]
    largest = {"resolution": "PT15M", "blocks": [{"periods": each} for each in blocks]}
    assert (await world.call("PUT", SELL, largest, dry_run="true")).status == 200
    parties = [code + eic.calc_check_digit(code) for code in (f"24X{n:012}" for n in range(210))]
    many = {"series": [series(counterparty=each) for each in parties if eic.is_valid(each)]}
    assert (await world.call("PUT", SCHEDULE, many, dry_run="true")).status == 200
    large = {"from": MAY, "to": MAY, "points": points(250_000)}
    assert (await world.call("POST", "/v1/meter-pulls", large, dry_run="true")).headers["Total-Calls"] == "250000"


async def evidence(world):
    asked = {"from": MAY, "to": MAY, "points": points(501)}
    pull = await world.submit("POST", "/v1/meter-pulls", asked, send_at=soon(3600))
    assert (await world.call("GET", f"/v1/jobs/{pull['id']}/evidence"))["code"] == "too_many_calls"


async def streams(world):
    held = await world.submit("PUT", BUY, order(), send_at=soon(3600))
    job, partner = f"/v1/jobs/{held['id']}", world.folder.tokens["partner"]
    token, connector = {"Authorization": f"Bearer {world.token}"}, aiohttp.TCPConnector(limit=0)
    async with aiohttp.ClientSession(world.url, headers=token, connector=connector) as http:

        async def status_of_stream(**headers):
            async with http.get("/v1/events", headers={"Accept": "text/event-stream"} | headers) as answer:
                return answer.status

        async with AsyncExitStack() as opened:
            for _ in range(request_limits.EVENT_STREAMS.most):
                answer = await opened.enter_async_context(
                    http.get("/v1/events", headers={"Accept": "text/event-stream"})
                )
                assert answer.status == 200
            refused = await world.call("GET", "/v1/events", headers={"Accept": "text/event-stream"})
            assert refused.status == 429 and "50 event streams" in refused["detail"]
            assert await status_of_stream(Authorization=f"Bearer {partner}") == 200

        async def is_free():
            return await status_of_stream() == 200

        await until(is_free)

        async def one_too_many(limit, start):
            """They stay open until the test lets them go, so the first to be answered is the one refused."""
            tasks = [asyncio.ensure_future(start()) for _ in range(limit.most + 1)]
            first = await next(asyncio.as_completed(tasks))
            assert first.status == 429 and f"{limit.most} {limit.what}" in (await first.json())["detail"]
            return tasks

        waits = await one_too_many(request_limits.WAITS, lambda: http.get(job, params={"wait": 120}))
        taken = await world.call("PUT", f"/v1/orders/{DAY + timedelta(days=1)}/buy", order(), wait=120)
        assert taken.status == 202 and "200 waiting requests" in taken.headers["Wait-Refused"]
        await world.call("POST", f"{job}/cancel")
        await asyncio.gather(*waits)

        async with AsyncExitStack() as locked:
            locked.push_async_callback((database := await asyncpg.connect(world.database)).close)
            await database.execute("BEGIN; LOCK isom_values")
            exports = await one_too_many(
                request_limits.EXPORTS, lambda: http.get("/v1/meter-values", headers={"Accept": "text/csv"})
            )
        await asyncio.gather(*exports)

        go_on = asyncio.Event()

        async def stalling():
            yield b" " * (2**20 + 1)
            await go_on.wait()

        uploads = await one_too_many(
            request_limits.LARGE_BODIES, lambda: http.post("/v1/meter-imports", data=stalling())
        )
        go_on.set()
        await asyncio.gather(*uploads)


async def sign_ins(world):
    """All from the one address that the orders come from."""
    most, visitor, right = (
        request_limits.MOST_FAILED_SIGN_INS,
        Visitor(world),
        callback_head(world) + b"</Body></Envelope>",
    )

    async def bearer():
        return (await world.call("GET", "/v1/jobs", token="guess")).status

    async def callback():
        return (await post_callback(world, callback_head(world, "guess")))[0]

    for fail in (bearer, callback):
        for _ in range(2 * most + 1):  # the minute may turn once
            if (status := await fail()) != 401:
                break
        assert status == 429
    assert await visitor.sign_in("guess") == 429 and "100 from this address" in visitor.text
    assert await visitor.sign_in() == 303
    assert (await post_callback(world, right))[0] == 200


async def replies(world, monkeypatch):
    async def endless(request):
        await (response := web.StreamResponse()).prepare(request)
        with suppress(ConnectionError):
            while True:
                await response.write(b" " * 2**20)
                await asyncio.sleep(0)  # once the peer has left, a write neither waits nor fails until the loop runs
        return response

    hostile = {
        "gzip": (web.Response(body=packed_blanks(65), headers=GZIP), "64 MiB"),
        "endless": (None, "64 MiB"),
        "deep": (web.Response(body=b"<a>" * 300), "256 levels"),
        "many": (web.Response(body=b"<a>" + b"<a/>" * 4_000_001), "4000000 elements"),
    }
    real = world.sandbox._answer

    async def answer(request, system, service, body):
        if (name := re.search(rb"hostile (\w+)", body)) and (found := hostile.pop(name[1].decode(), None)):
            return await endless(request) if found[0] is None else found[0]
        return await real(request, system, service, body)

    async def cause(path, body):
        job = await world.job_when(await world.submit("POST", path, body), lambda job: job["reasons"])
        return job["reasons"][0]["text"]

    monkeypatch.setattr(world.sandbox, "_answer", answer)
    for name, (_, words) in list(hostile.items()):
        assert words in await cause(route("Echo", "Echo"), {"text": f"hostile {name}"})

    pages = world.okte.isom.invoices.pages
    monkeypatch.setattr(pages, "of", lambda asked, make: (make()[:1], 1, 999_999, 999_999))
    assert "may have 50000" in await cause(route("DownloadSummaryBilling", "Invoices"), {"billing_month": "2025-04"})

    world.okte.isom.feed.runs += [Run("791", today(), today(), datetime.now(UTC))] * 1001
    assert "more than 1000 entries" in (await world.call("GET", "/v1/processes", refresh="true"))["detail"]
    world.okte.isom.feed.runs.clear()


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="only Linux can cap another process")
async def test_each_limit_holds_while_orders_go_through(idle, monkeypatch):
    monkeypatch.setenv("MALLOC_ARENA_MAX", "2")  # each reserves addresses that it does not use
    cap(process := await idle.spawn(afresh=True, systems__isot__quarter_hours=True))
    states, done = [], asyncio.Event()

    async def trade():
        while not done.is_set():
            job = await idle.submit("PUT", SELL, order(f"{len(states) + 1}.0"))
            states.append((await idle.ended(job))["state"])
            await asyncio.sleep(0.5)

    async with asyncio.timeout(180), asyncio.TaskGroup() as group:
        group.create_task(trade())
        await bodies(idle)
        await what_users_bring(idle)
        await evidence(idle)
        await streams(idle)
        await sign_ins(idle)
        await replies(idle, monkeypatch)
        done.set()
    assert set(states) == {"succeeded"} and process.returncode is None
    assert "Traceback" not in idle.log.read_text()

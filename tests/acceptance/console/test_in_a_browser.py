"""The console in headless Chromium."""

import asyncio
import re
import sys
from pathlib import Path

import pytest
from aiohttp import web
from aiohttp.test_utils import TestServer
from playwright.async_api import expect

from gateway.store import journal
from tests.support.browser import PHONE, cut_parts
from tests.support.console import job_in_doubt
from tests.support.world import DAY, order, soon

SELL = f"/v1/orders/{DAY}/sell"
HOSTILE = "</pre></td><script>document.title='run'</script><img src=x onerror=\"document.title='run'\">"


@pytest.fixture
async def demo():
    """The console's address and a token, as the demo prints them."""
    process = await asyncio.create_subprocess_exec(
        sys.executable, "-m", "gateway", "demo", stdout=asyncio.subprocess.PIPE
    )
    try:
        async for line in process.stdout:
            if found := re.match(r"The console is at (\S+) and takes the token in (.+)", line.decode()):
                break
        assert found, "the demo ended without the console's address"
        yield found[1], await asyncio.to_thread(Path(found[2]).read_text)
    finally:
        if process.returncode is None:
            process.terminate()
        await process.communicate()


async def press(page, name):
    """By keyboard alone."""
    for _ in range(40):
        await page.keyboard.press("Tab")
        if await page.evaluate("document.activeElement.textContent") == name:
            async with page.expect_navigation():
                return await page.keyboard.press("Enter")
    raise AssertionError(f"Tab does not reach {name}")


async def test_every_page_shows_the_demos_day_and_fits_a_phone(tabs, demo):
    url, token = demo
    page = await tabs.open(url, token, viewport=PHONE, timezone_id="Asia/Tokyo")
    loaded, errors = [], []
    page.on("request", lambda request: loaded.append(request.url))
    page.on(
        "console", lambda line: line.type == "error" and "favicon" not in str(line.location) and errors.append(line)
    )
    page.on("pageerror", lambda error: errors.append(error))

    async def shows(text, lines):
        await expect(page.locator("main")).to_contain_text(text)
        assert (await page.locator(".plot path").count(), await cut_parts(page)) == (lines, [])

    await shows("has missed its gate", 0)
    await expect(page.get_by_role("link", name="Send a sheet for this day").first).to_be_visible()
    for name, text, lines in [
        ("Trading", "in force Trade 1001, version 2", 2),
        ("Prices", re.compile(r"Sold: [\d.]+ MWh"), 2),
        ("Schedule", "We buy from Partner Energy", 1),
        ("Standing", "usual-buy", 0),
        ("Metering", "4 of 4 points", 0),
        ("24ZSANDBOX00002N", "What changed", 2),
        ("Portfolio", "OKTE's listing", 0),
        ("Month", "Day-ahead trades", 0),
        ("Findings", "Imbalance payment", 0),
        ("REMIT", "accepted in part", 0),
        ("Jobs", "Withdrawal of the buy order", 0),
    ]:
        await press(page, name)
        await shows(text, lines)
    await page.get_by_label("State").select_option("rejected")
    await press(page, "Show")
    await expect(page.locator("tbody tr")).to_have_count(1)
    await press(page, "Day-ahead schedule")
    await shows("The credit limit is exceeded", 0)
    assert re.search(r'\n +<(\w+:)?Qty v="12\.500', await page.locator("#xml pre").first.inner_text())
    assert not errors and all(each.startswith(url) for each in loaded)
    assert await page.evaluate("document.cookie") == ""
    await press(page, "Sign out")
    await expect(page.get_by_label("API token")).to_be_visible()


async def test_a_job_is_resolved_and_retried_without_a_script(tabs, world):
    job = await job_in_doubt(world, SELL, order())
    page = await tabs.open(f"{world.url}/console/jobs/{job['id']}", world.token, java_script_enabled=False)
    await page.get_by_label("It did not arrive").check()
    await page.get_by_label("Note").fill("not in the portal")
    await page.get_by_role("button", name="Resolve this job").click()
    await expect(page.locator("#history")).to_contain_text("main found that it did not arrive: not in the portal")
    await page.get_by_role("button", name="Retry this job").click()
    assert (await world.reaches(job, "succeeded"))["attempts"] == 2


async def test_hostile_text_stays_text_a_forged_post_is_refused_and_the_countdown_runs(tabs, world):
    doubted = await job_in_doubt(world, SELL, order())
    await world.call("POST", f"/v1/jobs/{doubted['id']}/resolve", {"arrived": False, "note": HOSTILE})
    reply = journal.Message.of(
        HOSTILE.encode(), at=soon(0), kind="reply", system="isot", service=HOSTILE, method="Upload", participant="main"
    )
    async with world.engine.lanes["normal"].database.transaction() as tx:
        await journal.append(tx, reply)
        await tx.run("UPDATE jobs SET messages = messages || $2::uuid WHERE id = $1", doubted["id"], reply.id)
    page = await tabs.open(world.url, world.token)
    for path, place in [
        ("/", "#concerns"),
        (f"/console/jobs/{doubted['id']}", "#history"),
        (f"/console/jobs/{doubted['id']}?message={reply.id}", "#xml pre"),
    ]:
        await page.goto(world.url + path)
        await expect(page.locator(place)).to_contain_text("<script>document.title='run'</script>")
        assert await page.locator("body script, img").count() == 0 and await page.title() != "run"

    await world.move_gates(orders=3000)
    held = await world.submit("PUT", f"/v1/orders/{DAY}/buy", order(), send_at=soon(2000))
    own = f"{world.url}/console/jobs/{held['id']}"
    await page.goto(own)
    countdown = page.locator("[data-seconds]")
    await expect(countdown).not_to_have_text(await countdown.inner_text())
    await expect(countdown).to_have_text(re.compile(r"4\d min \d\d s left"))

    # Another port is the same site, so the browser sends the cookie along. This page even knows the proof.
    proof = await page.locator("main [name=proof]").input_value()
    form = f'<form method="post" action="{own}/cancel"><input name="proof" value="{proof}"><button>Go</button></form>'

    async def other_page(_):
        return web.Response(text=form, content_type="text/html")

    other = web.Application()
    other.router.add_get("/", other_page)
    async with TestServer(other) as server:
        await page.goto(str(server.make_url("/")))
        await press(page, "Go")
    await expect(page.get_by_role("alert")).to_contain_text("Nothing was done")
    assert (await world.get(f"/v1/jobs/{held['id']}"))["state"] == "queued"
    await page.goto(own)
    await press(page, "Cancel this job")
    assert (await world.get(f"/v1/jobs/{held['id']}"))["state"] == "cancelled"

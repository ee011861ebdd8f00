"""The console never says that all is well when it is not, and drops what has been put right."""

import re
from datetime import timedelta

from playwright.async_api import expect

from tests.support import iszo, mscons
from tests.support.browser import PHONE, cut_parts, look_again, rows
from tests.support.console import job_in_doubt
from tests.support.isom import MAY, METERS, route
from tests.support.remit import REPORTS, table1
from tests.support.world import DAY, PARTNER, POINT, QUARTERS, order, series, soon, today

SELL, SCHEDULE = f"/v1/orders/{DAY}/sell", f"/v1/schedules/{DAY}"
TOMORROW = today() + timedelta(days=1)
CALM = "Nothing needs a person"


async def shows(page, place, *texts):
    """Waits for the page to bring itself up to date."""
    await look_again(page)
    for text in texts:
        await expect(page.locator(place)).to_contain_text(text)


async def test_an_outage_is_named_with_its_start_and_what_waits(tabs, world):
    await world.move_gates(TOMORROW, orders=2400)
    page = await tabs.open(world.url, world.token)
    await expect(page.locator("#concerns")).to_contain_text(CALM)
    await world.control("/online", online=False)
    job = await world.submit("PUT", f"/v1/orders/{TOMORROW}/sell", order())
    await world.job_when(job, lambda now: now["attempts"] > 2)
    since = re.compile(r"OKTE's ISOT has been unreachable since \S+ \S+ CES?T")
    await shows(page, "#concerns", since, "What waits", re.compile(r"3\d min \d\d s left"))

    await page.get_by_role("link", name=f"Sell order for {TOMORROW}").click()
    await expect(page.locator("#waiting")).to_contain_text(since)
    assert await rows(page, "Bids") == [["00:00\N{EN DASH}01:00", "1", "10.0", "50.00"]]
    assert (await rows(page, "Messages"))[0][2] == "never left"
    await world.control("/online", online=True)
    await world.reaches(job, "succeeded")
    await shows(page, "h1", "succeeded")
    await page.get_by_role("link", name="Overview").click()
    await expect(page.locator("#concerns")).to_contain_text(CALM)


async def test_a_rejection_stays_until_an_order_is_in_force(tabs, world):
    world.trouble("refuse", "Upload")
    await world.finish("PUT", SELL, order())
    rejection = f"Sell order for {DAY} was rejected."
    page = await tabs.open(world.url, world.token)
    await expect(page.locator("#concerns")).to_contain_text("No order is in force on that side.")
    correction = await world.submit("PUT", SELL, order("9.0"), send_at=soon(3600))
    await shows(page, "main", "1 queued", rejection)
    await world.call("POST", f"/v1/jobs/{correction['id']}/cancel")
    await page.reload()
    await expect(page.locator("#concerns")).to_contain_text(rejection)
    await world.finish("PUT", SELL, order("9.0"))
    await shows(page, "#concerns", CALM)


async def test_what_is_sent_again_goes_and_the_rest_is_dismissed_on_record(tabs, world):
    values = {"point": POINT, "day": MAY, "series": [{"direction": "consumption", "values": [1] * 96}]}
    writes = [(route("Upload", METERS), values), (REPORTS, table1("ONE").encode())]
    world.okte.behaviour.uploads = "synchronous"
    lost = []
    for path, body in writes:
        world.trouble("cut_before", "Upload")
        lost.append(await world.reaches(await world.submit("POST", path, body), "in_doubt"))
        await world.call("POST", f"/v1/jobs/{lost[-1]['id']}/resolve", {"arrived": False})
    world.trouble("unreadable", "Download", system="isot")
    assert (await world.call("GET", f"/v1/orders/{DAY}", refresh="true")).status == 502
    page = await tabs.open(world.url, world.token)
    await expect(page.locator("article")).to_have_count(3)

    for path, body in writes:
        assert (await world.finish("POST", path, body))["state"] == "succeeded"
    await world.get(f"/v1/orders/{DAY}", refresh="true")
    await shows(page, "#concerns", CALM)
    await page.goto(f"{world.url}/console/jobs/{lost[0]['id']}")
    await expect(page.locator("#reasons")).to_contain_text("It cannot be retried.")
    await expect(page.locator("main").get_by_role("button")).to_have_count(0)

    world.trouble("refuse", "Upload")
    await world.finish("PUT", SELL, order())
    await page.goto(world.url)
    await page.get_by_role("button", name="Dismiss").dblclick()
    await expect(page.locator("#concerns")).to_contain_text(CALM)
    (entry,) = await world.items("/v1/audit", action="attention.dismiss")
    assert (entry["by"], entry["subject"]) == ("main", f"Sell order for {DAY} was rejected.")


async def test_the_nearest_gate_comes_first_and_like_causes_are_one_item(tabs, world):
    await world.move_gates(TOMORROW, orders=2400)
    later = [DAY + timedelta(days=30 + n) for n in range(24)]
    world.trouble("refuse", "Upload", times=25)
    await world.finish("PUT", f"/v1/orders/{TOMORROW}/sell", order())
    for job in [await world.submit("PUT", f"/v1/orders/{day}/sell", order()) for day in later]:
        await world.ended(job)
    page = await tabs.open(world.url, world.token, viewport=PHONE)
    await expect(page.locator("article h3")).to_contain_text(
        [
            f"Sell order for {TOMORROW} was rejected.",
            f"Sell order was rejected: 24 days, from {later[0]} to {later[-1]}.",
        ]
    )
    assert (await page.locator("article").count(), await page.locator("article li").count()) == (2, 24)
    assert await cut_parts(page) == []


async def test_orders_and_the_schedule_show_what_was_asked_after_what_is_in_force(tabs, world):
    await world.finish("PUT", SELL, order(price="135.25"))
    page = await tabs.open(f"{world.url}/console/orders?day={DAY}", world.token, viewport=PHONE)
    green = page.locator("#standing .good")
    await expect(green).to_have_text("in force")
    assert await cut_parts(page) == []

    waiting = await world.submit("PUT", SELL, order("9.0"), send_at=soon(3600))
    await shows(page, "#sell", "earlier one, still in force", "queued", "It is held until")
    await world.call("POST", f"/v1/jobs/{waiting['id']}/cancel")
    world.trouble("refuse", "Upload")
    rejected = await world.finish("PUT", SELL, order("8.0"))
    await shows(page, "#sell", "rejected", rejected["reasons"][0]["text"])
    doubted = await job_in_doubt(world, f"/v1/orders/{DAY}/buy", order())
    await shows(page, "#buy", "not known", "in doubt", "It may have arrived")
    await expect(green).to_have_count(0)
    await page.locator("#buy").get_by_role("link", name="Buy order").click()
    await expect(page).to_have_url(re.compile(doubted["id"]))

    await world.finish("PUT", SCHEDULE, {"series": [series("5")]})
    await page.goto(f"{world.url}/console/schedule?day={DAY}")
    await expect(green).to_have_text("in force")
    world.trouble("refuse", "Schedule")
    await world.finish("PUT", SCHEDULE, {"series": [series("6")]})
    await shows(page, "#schedule", "earlier one, still in force", "rejected", "credit limit")
    world.trouble("cut_before", system="iszo", times=1000)
    await world.reaches(await world.submit("PUT", SCHEDULE, {"series": [series("7")]}), "in_doubt")
    await shows(page, "#schedule", "may have been replaced")
    await expect(page.locator("#schedule").get_by_role("link", name="Day-ahead schedule")).to_have_count(2)
    await expect(green).to_have_count(0)


async def test_an_intraday_version_mends_a_mismatch_and_a_cut(tabs, idle):
    await idle.start(counterparties={"Partner Energy": PARTNER})
    await idle.finish("PUT", SCHEDULE, {"series": [series("5")]})
    await idle.control("/counterparty", day=DAY, **series() | {"values": ["4"] + ["5"] * (QUARTERS - 1)})
    await idle.move_gates(schedules=0, schedule_corrections=0)
    await idle.event("schedule.mismatch")
    await idle.event("schedule.confirmed")
    page = await tabs.open(idle.url, idle.token, viewport=PHONE)
    await shows(page, "#concerns", "differs from a counterparty's in 1 series", "OKTE has changed the day-ahead")
    await page.get_by_role("link", name="OKTE has changed").click()
    await expect(page.locator("#schedule")).to_contain_text("cut by OKTE")
    changed = await rows(page, "We buy from Partner Energy: periods that OKTE changed")
    assert changed == [["00:00\N{EN DASH}00:15", "1", "5.000", "4.000"]] and await cut_parts(page) == []

    iszo.answer_questions(idle, {("A16", "A02"): "", ("A18", "A02"): ""})
    await idle.finish("PUT", SCHEDULE, {"process": "intraday", "series": [series("4")]})
    await shows(page, "#standing", "Intraday, version 1", "OKTE has not reported on the matching of this version")
    await expect(page.locator("main .bad, main .attention")).to_have_count(0)
    await page.goto(idle.url)
    await expect(page.locator("#concerns")).to_contain_text(CALM)


async def test_any_two_meter_versions_are_compared(tabs, world):
    first = mscons.whole_day(MAY)
    corrected = mscons.whole_day(MAY, value=lambda n: 500 if n == 13 else n)
    corrected[20] = corrected[20].replace(">136<", ">94<")
    for version, quantities in enumerate((first[:90] + first[93:], corrected, corrected), 1):
        await world.call(
            "POST", "/v1/meter-imports", mscons.document(mscons.line(quantities, O02=version), point=POINT)
        )
    page = await tabs.open(f"{world.url}/console/values?point={POINT.lower()}&day={MAY}", world.token, viewport=PHONE)
    changes = await rows(page, "Consumption: changes")
    assert changes[:3] == [
        ["03:00\N{EN DASH}03:15", "13.000", "500.000", "measured"],
        ["05:00\N{EN DASH}05:15", "21.000", "21.000", "measured → substituted"],
        ["22:30\N{EN DASH}22:45", "\N{EN DASH}", "91.000", "missing → measured"],
    ]
    assert await cut_parts(page) == []

    await page.get_by_label("From").select_option(label="Version 2")
    await page.get_by_role("button", name="Compare").click()
    await expect(page.locator("main")).to_contain_text("The two versions have the same values and qualities.")
    await page.get_by_role("combobox", name="To").select_option(label="Version 1")
    await page.get_by_role("button", name="Compare").click()
    await expect(page.locator("main")).to_contain_text("Version 1 has no value in periods 91 to 93.")


async def test_a_double_click_gives_the_jobs_page_and_only_buttons_that_work(tabs, world):
    job = await job_in_doubt(world, SELL, order())
    await world.call("POST", "/v1/accounts/isot/pause")
    page = await tabs.open(f"{world.url}/console/jobs/{job['id']}", world.token)
    buttons = page.locator("main").get_by_role("button")
    await page.get_by_label("It did not arrive").check()
    for command, state in (("Resolve", "failed"), ("Retry", "queued"), ("Cancel", "cancelled")):
        await expect(buttons).to_have_text([f"{command} this job"])
        # Both clicks must reach the gateway, which a quick double click does not ensure.
        await buttons.evaluate(
            """async ({form}) => {
                await fetch(form.action, {method: "POST", body: new URLSearchParams(new FormData(form))});
                form.requestSubmit();
            }"""
        )
        await expect(page.locator("h1")).to_contain_text(state)
    await expect(buttons).to_have_count(0)
    actions = [entry["action"] for entry in await world.items("/v1/audit", job=job["id"])]
    assert actions == ["job.cancel", "job.retry", "job.resolve", "job.submit"]

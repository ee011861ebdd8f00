"""A page loads itself again, disturbs nobody by it, and says when it cannot."""

from playwright.async_api import expect

from tests.support.browser import PHONE, cut_parts, look_again
from tests.support.world import DAY, order, soon

SELL = f"/v1/orders/{DAY}/sell"


async def test_a_page_follows_the_gateway_and_leaves_the_reader_alone(tabs, world):
    for _ in range(8):
        held = await world.submit("PUT", SELL, order(), send_at=soon(3600))
    page = await tabs.open(f"{world.url}/console/jobs", world.token, viewport=PHONE)
    notice, rows = page.get_by_role("status"), page.locator("tbody tr")
    await page.get_by_label("Submitted by").fill("half a na")
    await page.evaluate("getSelection().selectAllChildren(document.querySelector('h1')); scrollTo(0, 200)")

    await world.call("POST", f"/v1/jobs/{held['id']}/cancel")
    await expect(rows.first).to_contain_text("Cancelled by main")  # by itself
    await expect(page.get_by_label("Submitted by")).to_have_value("half a na")
    assert await page.evaluate("[getSelection().toString().trim(), scrollY]") == ["Jobs", 200]
    await expect(notice).to_be_hidden()
    assert await cut_parts(page) == []

    # What is selected stays as it is, and the page admits that.
    await page.evaluate("getSelection().selectAllChildren(document.querySelector('tbody .tag'))")
    await world.finish("PUT", SELL, order())
    await look_again(page)
    await expect(notice).to_contain_text("Something has changed")
    assert await page.evaluate("getSelection().toString()") == "cancelled"
    await page.evaluate("getSelection().removeAllRanges()")
    await look_again(page)
    await expect(rows.first).to_contain_text("succeeded")
    await expect(notice).to_be_hidden()


async def test_a_page_that_cannot_reach_the_gateway_stops_saying_that_all_is_well(tabs, world):
    page = await tabs.open(world.url, world.token)
    calm, notice = page.get_by_text("Nothing needs a person"), page.get_by_role("status")
    await expect(calm).to_be_visible()
    address = world.url.removeprefix("http://")
    await world.stop()
    await look_again(page)
    await expect(notice).to_contain_text("The gateway cannot be reached. This page is from")
    await expect(calm).to_be_hidden()

    await world.start(api__listen=address)
    await look_again(page)
    await expect(calm).to_be_visible()
    await expect(notice).to_be_hidden()

    await page.context.clear_cookies()
    await look_again(page)
    await expect(notice).to_contain_text("Your session has ended")
    await expect(calm).to_be_hidden()
    await page.get_by_role("button", name="Sign out").click()  # from an old tab
    await expect(page.get_by_label("API token")).to_be_visible()

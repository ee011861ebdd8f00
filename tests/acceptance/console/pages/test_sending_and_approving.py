"""A trader sends a sheet, and an approver answers on a phone."""

from playwright.async_api import expect

from tests.support.browser import PHONE, cut_parts, look_again, rows
from tests.support.desk import HEAD, bids, desk
from tests.support.world import DAY, order, until

SELL = f"/v1/orders/{DAY}/sell"


async def press(page, name):
    async with page.expect_navigation():
        await page.get_by_role("button", name=name, exact=True).click()


async def test_a_trader_previews_a_sheet_and_sends_exactly_that_once(tabs, idle):
    await idle.start(**desk(idle))
    await idle.finish("PUT", SELL, order("10.0", "50.00"))
    page = await tabs.open(f"{idle.url}/console/send?day={DAY}", idle.token, viewport=PHONE)
    sheet = bids("1;12.5;135.25", "2;20;60", header="Period;Foo;Price")
    await page.get_by_label("Send as").select_option("Sell order")
    await page.get_by_label("File, as").set_input_files({"name": "<b>.csv", "mimeType": "text/csv", "buffer": sheet})
    await press(page, "Preview")

    # The refusal names a field of the form, which has unfolded and has kept the file.
    await expect(page.get_by_role("alert")).to_contain_text("“Columns” quantity=")
    await page.get_by_role("textbox", name="Columns").fill("quantity=B")
    await press(page, "Preview")
    await expect(page.get_by_text("Read range A1:C3")).to_be_visible()
    await expect(page.get_by_role("definition").filter(has_text="<b>.csv")).to_be_visible()
    await expect(page.get_by_role("img", name="Quantity of all blocks")).to_be_visible()
    assert (await rows(page, "Totals"))[2] == ["Difference", "22.5", "2390.625"]
    assert (await rows(page, "Periods that differ"))[0][2:] == ["10.0", "12.5", "50.00", "135.25"]
    assert await cut_parts(page) == []
    assert len(await idle.items("/v1/jobs", kind="isot.order")) == 1

    await idle.finish("PUT", SELL, order("11.0", "50.00"))
    await press(page, "Send this sell order")
    await expect(page.get_by_role("alert")).to_contain_text("was changed after your preview")
    assert (await rows(page, "Periods that differ"))[0][2] == idle.held_quantity() == "11.0"

    await page.get_by_label("Send as").select_option("Buy order")  # not previewed, so it does not count
    await page.get_by_role("button", name="Send this sell order").dblclick()
    await page.wait_for_url("**/console/jobs/*")
    sent, *earlier = await idle.items("/v1/jobs", kind="isot.order")
    assert (len(earlier), (await idle.ended(sent))["state"], idle.held_quantity()) == (2, "succeeded", "12.5")
    assert page.url.endswith(sent["id"])
    (entry,) = await idle.items("/v1/audit", job=sent["id"])
    assert (entry["by"], entry["subject"]) == ("jana", f"isot.order for {DAY} (sell, 32.5 MWh)")


async def test_an_approver_who_may_do_nothing_else_answers_on_a_phone(tabs, idle):
    await idle.start(**desk(idle))
    await idle.finish("PUT", SELL, order("10.0", "50.00"))
    job = await idle.submit("PUT", SELL, order("120.0", "135.25") | {"comment": "<i>Cold</i>"})
    page = await tabs.open(f"{idle.url}/console/jobs/{job['id']}", HEAD, viewport=PHONE)
    await expect(page.get_by_role("heading", level=1)).to_contain_text("Sell order")
    await expect(page.locator("#request")).to_contain_text("jana")
    await expect(page.get_by_text("<i>Cold</i>")).to_be_visible()
    await expect(page.locator("[data-seconds]")).to_contain_text("left")
    assert [row[1] for row in await rows(page, "Totals")] == ["120.0", "10.0", "110.0"]
    assert (await rows(page, "Periods that differ"))[0][2:] == ["10.0", "120.0", "50.00", "135.25"]
    assert await cut_parts(page) == []

    await page.get_by_role("button", name="Approve").dblclick()
    await expect(page.get_by_text("Approved by peter.")).to_be_visible()
    await until(lambda: idle.held_quantity() == "120.0")
    await idle.ended(job)
    await look_again(page)
    await expect(page.get_by_text("OKTE has accepted it.")).to_be_visible()
    await expect(page.get_by_role("button", name="Approve")).to_be_hidden()

    standing = order("150.0") | {"side": "buy", "from": DAY, "on": "days_off"}
    waiting = (await idle.call("PUT", "/v1/standing-orders/weekend", standing))["approval_job"]
    await page.goto(idle.url)
    await page.get_by_label("Job id").fill(waiting)
    await press(page, "Show the order")
    await expect(page.get_by_role("heading", level=1)).to_contain_text("Standing buy order “weekend”")
    await press(page, "Decline")
    await expect(page.get_by_text("Cancelled by peter.")).to_be_visible()
    assert await idle.items("/v1/standing-orders") == []

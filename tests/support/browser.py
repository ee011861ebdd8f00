"""The console in a browser. The fixture `tabs` of tests/acceptance/console gives a `Tabs`."""

from playwright.async_api import expect

from tests.support.world import PATIENCE

PHONE, DESK = {"width": 390, "height": 844}, {"width": 1200, "height": 800}
expect.set_options(timeout=PATIENCE * 1000)

_CUT = """() => [document.documentElement, ...document.querySelectorAll("section, .table, td, dd")]
    .filter((part) => part.scrollWidth > part.clientWidth + 1 && part.clientWidth)
    .map((part) => part.innerText.slice(0, 80))"""


class Tabs:
    def __init__(self, browser):
        self._browser, self._contexts, self.errors = browser, [], []

    async def open(self, url, token, **options):
        """A page that has signed in at that address. Options are those of a context, such as viewport=PHONE."""
        self._contexts.append(context := await self._browser.new_context(**{"viewport": DESK} | options))
        context.set_default_timeout(PATIENCE * 1000)
        context.on("weberror", lambda error: self.errors.append(error.error))
        context.on("console", lambda line: "Content Security Policy" in line.text and self.errors.append(line.text))
        page = await context.new_page()
        await page.goto(url)
        await sign_in(page, token)
        return page

    async def close(self):
        for context in self._contexts:
            await context.close()


async def sign_in(page, token):
    await page.get_by_label("API token").fill(token)
    async with page.expect_navigation():
        await page.keyboard.press("Enter")
    await expect(page.get_by_role("button", name="Sign out")).to_be_visible()


async def look_again(page):
    """Has the page refresh itself now, as it does when its tab comes to the front."""
    await page.evaluate("document.dispatchEvent(new Event('visibilitychange'))")


async def cut_parts(page):
    """The text of whatever is wider than its place, with every fold opened."""
    await page.evaluate("document.querySelectorAll('details').forEach((fold) => fold.open = true); fitTables()")
    return await page.evaluate(_CUT)


async def rows(page, label):
    found = await page.get_by_role("region", name=label, exact=True).locator("tbody tr").all()
    return [[" ".join(text.split()) for text in await row.locator("td").all_text_contents()] for row in found]

"""The console without a browser."""

import csv
import re

import aiohttp
from lxml import html


class Visitor:
    """Keeps its cookies by hand, so that a test can look at them and send them elsewhere."""

    def __init__(self, world):
        self.world, self.cookies = world, {}

    async def request(self, method, path, form=None, headers=None):
        headers = {"Cookie": "; ".join(f"{name}={value}" for name, value in self.cookies.items())} | (headers or {})
        url = self.world.url + path
        async with aiohttp.request(method, url, data=form, headers=headers, allow_redirects=False) as response:
            self.cookies |= {name: each.value for name, each in response.cookies.items()}
            self.last, self.body = response, await response.read()
            self.page = html.fromstring(self.body.decode() if response.content_type == "text/html" else "<p/>")
        return response.status

    async def read(self, path):
        """The page's text."""
        assert await self.request("GET", path) == 200, self.text
        return self.text

    @property
    def text(self):
        return re.sub(r" (?=[.,](?: |$))", "", " ".join(" ".join(self.page.itertext()).split()))

    @property
    def proof(self):
        return self.page.xpath("//input[@name='proof']/@value")[0]

    def rows(self, label):
        rows = self.page.xpath("//*[@aria-label=$label]//tbody/tr", label=label)
        return [[" ".join(cell.text_content().split()) for cell in row] for row in rows]

    async def download(self, label):
        """The rows of the CSV that the present page offers for a table, with its header."""
        (href,) = self.page.xpath("//a[@aria-label=$label]/@href", label=f"{label} as CSV")
        page = self.page
        assert await self.request("GET", href) == 200, self.text
        self.page = page
        return list(csv.reader(self.body.decode().splitlines()))

    def form(self, button):
        """The target and the fields of the present page's first form with that button."""
        form = self.page.xpath("//form[.//button[normalize-space()=$button]]", button=button)[0]
        return form.get("action"), dict(form.form_values())

    async def press(self, button, **fields):
        """Sends a form, and follows its redirect. A field that is bytes goes as a file."""
        action, given = self.form(button)
        data = aiohttp.FormData()
        for name, value in (given | fields).items():
            data.add_field(name, value, filename=name if isinstance(value, bytes) else None)
        if (status := await self.request("POST", action, data)) == 303:
            return await self.request("GET", self.last.headers["Location"])
        return status

    async def sign_in(self, token=None, **more):
        await self.read("/")
        form = {"proof": self.proof, "token": token or self.world.token, **more}
        return await self.request("POST", "/console/sign-in", form)

    async def act(self, job, action, **form):
        await self.read("/")
        return await self.request("POST", f"/console/jobs/{job['id']}/{action}", {"proof": self.proof, **form})


async def signed_in(world, token=None):
    visitor = Visitor(world)
    assert await visitor.sign_in(token) == 303, visitor.text
    return visitor


async def job_in_doubt(world, path, body):
    """XML that is sent as it is cannot be reconciled, so it waits for a person."""
    preview = await world.call("PUT", path, body, dry_run="true")
    world.trouble("cut_before", "Upload")
    return await world.reaches(
        await world.submit("POST", "/v1/operations/isot/Orders/Upload", preview.body), "in_doubt"
    )

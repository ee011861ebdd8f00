"""The console without a browser."""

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
            self.last, self.page = response, html.fromstring(await response.text() or "<p/>")
        return response.status

    async def read(self, path):
        """The page's text."""
        assert await self.request("GET", path) == 200, self.text
        return self.text

    @property
    def text(self):
        return " ".join(" ".join(self.page.itertext()).split())

    @property
    def proof(self):
        return self.page.xpath("//input[@name='proof']/@value")[0]

    def rows(self, label):
        rows = self.page.xpath("//*[@aria-label=$label]//tbody/tr", label=label)
        return [[" ".join(cell.text_content().split()) for cell in row] for row in rows]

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

import json
import ssl
from decimal import Decimal
from functools import partial

import aiohttp
import pytest

from gateway.sandbox import Sandbox


class Visitor:
    """Uses a sandbox's control port and public routes, without a gateway or a certificate."""

    def __init__(self, sandbox, http):
        self.sandbox, self.okte, self._http = sandbox, sandbox.okte, http
        self._tls = ssl.create_default_context(cafile=sandbox.folder.path / "ca.pem")

    async def control(self, path, status=200, **body):
        body = json.dumps({name.rstrip("_"): value for name, value in body.items()}, default=str)
        async with self._http.post(self.sandbox.control_url + path, data=body) as answer:
            assert answer.status == status, await answer.text()
            return await answer.json()

    async def get(self, path, status=200, **query):
        query = {name: str(value) for name, value in query.items()}
        async with self._http.get(self.sandbox.url + path, params=query, ssl=self._tls) as answer:
            assert answer.status == status
            if answer.content_type == "text/html":
                return await answer.text()
            return await answer.json(loads=partial(json.loads, parse_float=Decimal))

    async def day_ahead(self, first, last=None, **more):
        return await self.get("/isot/api/v1/dam/results", deliveryDayFrom=first, deliveryDayTo=last or first, **more)

    async def imbalance(self, day, run, **more):
        return await self.get("/iszo/api/v1/SystemImbalance", dateFrom=day, dateTo=day, evaluationType=run, **more)


@pytest.fixture
async def visitor(folder):
    async with Sandbox(folder) as sandbox, aiohttp.ClientSession() as http:
        yield Visitor(sandbox, http)

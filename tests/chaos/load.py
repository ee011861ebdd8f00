"""Apps that keep all four systems busy through whichever gateway answers, and note each 202."""

import asyncio
import itertools
from datetime import UTC, datetime, timedelta

import aiohttp
from stdnum.eu import eic

from gateway.market import days, jsontext
from tests.support.isom import MAY, METERS, route
from tests.support.remit import REPORTS, table1
from tests.support.world import DAY, order, series, soon

_MIX = {"order": 8, "withdrawal": 2, "schedule": 6, "upload": 4, "report": 3, "pull": 1}
_APPS = 4
_GATE_EVERY, _OPEN_FOR = 5, 11


def point(number):
    """Some numbers have no check character, so each gets a second try."""
    bodies = (f"24ZCHAOS{filler}{number:06}" for filler in "AB")
    return next(body + check for body in bodies if (check := eic.calc_check_digit(body)) != "-")


class Load:
    """Each write carries its own number, by which the checker knows it at OKTE."""

    def __init__(self, world, rigs, http, random):
        self._world, self._rigs, self._http, self._random = world, rigs, http, random
        self._numbers, self._days = itertools.count(1), days.each_day(DAY, DAY + timedelta(days=3000))
        self.accepted, self.gates, self.refusals = [], {}, []
        self.stopping = False

    async def run(self):
        """Until `stopping`, and then until every request has had its answer."""
        await asyncio.gather(self._close_gates(), *(self._app() for _ in range(_APPS)))

    async def ask(self, method, path, body=None, key=None):
        """As the docs tell apps to: after no answer or a 503, again with the same key."""
        headers = {"Authorization": f"Bearer {self._world.token}"} | ({"Idempotency-Key": key} if key else {})
        headers["Content-Type"] = "application/xml" if isinstance(body, bytes) else "application/json"
        data = body if body is None or isinstance(body, bytes) else jsontext.dumps(body)
        while True:
            url, timeout = self._random.choice(self._rigs).url + path, aiohttp.ClientTimeout(1.5)
            try:
                async with self._http.request(method, url, data=data, headers=headers, timeout=timeout) as answer:
                    if answer.status != 503:
                        return answer.status, await answer.json(content_type=None)
            except (aiohttp.ClientError, TimeoutError):
                pass
            await asyncio.sleep(0.05)

    async def _close_gates(self):
        for day in self._days:
            moved = dict.fromkeys(
                ("orders", "schedules", "schedule_corrections"), soon(_OPEN_FOR).replace(microsecond=0)
            )
            await self._world.control("/gates", day=day, **moved)
            status, answer = await self.ask("PUT", f"/v1/days/{day}/gates", moved)
            assert status == 200, answer
            self.gates[day] = moved["orders"]
            await asyncio.sleep(_GATE_EVERY)
            if self.stopping:
                return

    async def _app(self):
        while not self.stopping:
            await asyncio.sleep(self._random.uniform(0, 0.6))
            if open_days := [day for day, gate in self.gates.items() if gate > datetime.now(UTC)]:
                (kind,) = self._random.choices(list(_MIX), list(_MIX.values()))
                await self._write(kind, next(self._numbers), self._random.choice(open_days))

    async def _write(self, kind, number, day):
        side = self._random.choice(("buy", "sell"))
        points = [point(number * 10 + each) for each in range(10)]
        values = [{"direction": "consumption", "values": [number] * 96}]
        quarters = series(f"{number / 1000:.3f}", count=len(days.periods(day, 15)))
        request, about = {
            "order": (("PUT", f"/v1/orders/{day}/{side}", order(f"{number}.0")), {"day": day, "side": side}),
            "withdrawal": (("DELETE", f"/v1/orders/{day}/{side}", None), {"day": day, "side": side}),
            "schedule": (("PUT", f"/v1/schedules/{day}", {"series": [quarters]}), {"day": day}),
            "upload": (
                ("POST", route("Upload", METERS), {"point": point(number % 7), "day": MAY, "series": values}),
                {"point": point(number % 7)},
            ),
            "report": (("POST", REPORTS, table1(f"CHAOS{number}X").encode()), {}),
            "pull": (("POST", "/v1/meter-pulls", {"points": points, "from": MAY, "to": MAY}), {"points": points}),
        }[kind]
        status, answer = await self.ask(*request, key=f"write {number}")
        if status == 202:
            self.accepted.append({"id": answer["id"], "kind": kind, "number": number} | about)
        else:
            self.refusals.append({"number": number, "status": status, "code": answer["code"]})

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

_MIX = {"order": 7, "large order": 3, "withdrawal": 2, "schedule": 6, "upload": 4, "report": 3, "pull": 1}
_GATED = ("order", "large order", "withdrawal", "schedule")
_APPS = 4
_GATE_EVERY, _OPEN_FOR = 5, 11
STANDING_LEAD = 7
APPROVER, ABOVE_EUR = "token-of-the-approver", 2000
_SMALL_PRICE, _LARGE_PRICE = "0.01", "4000.00"  # so that the price alone decides what needs approval
_SLOTS = ("schedule", "buy", "sell")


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
        self.approved, self.portal = {}, {}  # when each number's approval was asked for; the number on a day and side
        self._left_alone = set()  # days and slots
        self._undecided = asyncio.Queue()
        self.stopping = False

    async def open_desk(self):
        """Sets the standing ones. Then a trader tries to approve their own large order, and has another approved."""
        for slot in _SLOTS:
            await self._set_standing(slot, approve=True)
        for answer in ("own", "approve"):
            number = next(self._numbers)
            job = await self._write("large order", number, DAY, "sell")
            if await self._answer(answer, number, job) == 200:
                await self._world.ended({"id": job})

    async def write(self):
        """Until `stopping`, and then until every request has had its answer."""
        await asyncio.gather(self._desk(), self._approver(), *(self._app() for _ in range(_APPS)))

    async def _set_standing(self, slot, *, approve):
        """The standing sell order is large, and so needs approval."""
        number = next(self._numbers)
        if slot == "schedule":
            path, body = "/v1/standing-schedules/base", {"series": [series(f"{number / 1000:.3f}", count=96)]}
        else:
            price = _LARGE_PRICE if slot == "sell" else _SMALL_PRICE
            path, body = f"/v1/standing-orders/{slot}", order(f"{number}.0", price) | {"side": slot}
        status, answer = await self.ask("PUT", path, body | {"from": DAY})
        assert status == (202 if slot == "sell" else 200), answer
        if status == 202 and approve:
            await self._answer("approve", number, answer["approval_job"])

    async def _desk(self):
        for slot in itertools.cycle(_SLOTS):
            await asyncio.sleep(self._random.uniform(0.5, 3))
            if self.stopping:
                return
            await self._set_standing(slot, approve=self._random.random() < 0.5)

    async def _approver(self):
        """Approves some, declines some, and leaves the rest to the trader's own try or to silence."""
        while not self.stopping:
            await asyncio.sleep(self._random.uniform(0, 1))
            while not self._undecided.empty():
                answer = self._random.choice(("approve", "approve", "decline", "own", "silence"))
                await self._answer(answer, *self._undecided.get_nowait())

    async def _answer(self, answer, number, job):
        """Returns the status that the answer got."""
        if answer == "silence":
            return None
        if answer == "approve":
            self.approved[number] = datetime.now(UTC)  # now, since the reply can be lost
        action, token = "cancel" if answer == "decline" else "approve", None if answer == "own" else APPROVER
        return (await self.ask("POST", f"/v1/jobs/{job}/{action}", token=token))[0]

    async def ask(self, method, path, body=None, key=None, token=None):
        """As the docs tell apps to: after no answer or a 503, again with the same key."""
        headers = {"Authorization": f"Bearer {token or self._world.token}"} | ({"Idempotency-Key": key} if key else {})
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

    async def close_gates(self):
        """Opens day after day with a near gate, until `stopping`."""
        for turn, day in enumerate(self._days):
            open_for = _OPEN_FOR if turn else STANDING_LEAD  # the first day's standing ones are due at once
            moved = dict.fromkeys(
                ("orders", "schedules", "schedule_corrections"), soon(open_for).replace(microsecond=0)
            )
            await self._world.control("/gates", day=day, **moved)
            raced = await self._make_room(turn, day)
            status, answer = await self.ask("PUT", f"/v1/days/{day}/gates", moved)
            assert status == 200, answer
            self.gates[day] = moved["orders"]
            await asyncio.gather(
                asyncio.sleep(_GATE_EVERY if turn else 0), *([self._race(day, raced)] if raced else [])
            )
            if self.stopping:
                return

    async def _make_room(self, turn, day):
        """Keeps the apps off two of a day's slots, for the standing ones. Every other day the portal gets a side.

        Returns the slot that an app is to race for, unless the portal has got that.
        """
        quiet, raced, _ = _SLOTS[turn % 3 :] + _SLOTS[: turn % 3]
        self._left_alone |= {(day, slot) for slot in ((quiet, raced) if turn else _SLOTS)}
        if turn % 2 == 0:
            side, number = raced if quiet == "schedule" else quiet, next(self._numbers)
            self.portal[day, side] = number
            await self._world.control("/portal/orders", day=day, side=side, quantity=f"{number}.0", price="1.00")
        return None if (day, raced) in self.portal else raced

    async def _race(self, day, slot):
        """Writes just when the standing one is deciding or leaving."""
        due = self.gates[day] - timedelta(seconds=STANDING_LEAD)
        await asyncio.sleep((due - datetime.now(UTC)).total_seconds() + self._random.uniform(0, 1.5))
        self._left_alone.remove((day, slot))
        kind = "schedule" if slot == "schedule" else self._random.choice(("order", "withdrawal"))
        await self._write(kind, next(self._numbers), day, slot)

    async def _app(self):
        while not self.stopping:
            await asyncio.sleep(self._random.uniform(0, 0.6))
            (kind,) = self._random.choices(list(_MIX), list(_MIX.values()))
            open_days = [day for day, gate in self.gates.items() if gate > datetime.now(UTC)]
            slots = ("schedule",) if kind == "schedule" else ("buy", "sell")
            places = [(day, slot) for day in open_days for slot in slots]
            if kind in _GATED:
                places = [place for place in places if place not in self._left_alone]
            if places:
                number = next(self._numbers)
                job = await self._write(kind, number, *self._random.choice(places))
                if job and kind == "large order":
                    self._undecided.put_nowait((number, job))

    async def _write(self, kind, number, day, side):
        """Returns its job's id, if it was accepted."""
        path = f"/v1/orders/{day}/{side}"
        points = [point(number * 10 + each) for each in range(10)]
        values = [{"direction": "consumption", "values": [number] * 96}]
        quarters = series(f"{number / 1000:.3f}", count=len(days.periods(day, 15)))
        request, about = {
            "order": (("PUT", path, order(f"{number}.0", _SMALL_PRICE)), {"day": day, "side": side}),
            "large order": (("PUT", path, order(f"{number}.0", _LARGE_PRICE)), {"day": day, "side": side}),
            "withdrawal": (("DELETE", path, None), {"day": day, "side": side}),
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
            return answer["id"]
        self.refusals.append({"number": number, "status": status, "code": answer["code"]})
        return None

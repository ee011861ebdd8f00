"""/v1/orders"""

from typing import Any

from aiohttp import web

from gateway.engine import intake
from gateway.isot import book, records
from gateway.isot.models import SIDES, DayRequest
from gateway.isot.orders import DOWNLOAD, UPLOAD
from gateway.store import jobs
from gateway.web import writes
from gateway.web.calls import Call, Refreshable, Route, answer


def _target(call: Call[writes.WriteQuery], *, withdraw: bool) -> dict[str, Any]:
    return {"day": call.day.isoformat(), "side": call.request.match_info["side"], "withdraw": withdraw}


async def put_order(call: Call[writes.WriteQuery]) -> web.Response:
    return await writes.submit_json(call, UPLOAD, await call.json(), _target(call, withdraw=False))


async def withdraw_order(call: Call[writes.WriteQuery]) -> web.Response:
    return await writes.submit_json(call, UPLOAD, {}, _target(call, withdraw=True))


async def get_orders(call: Call[Refreshable]) -> web.Response:
    if call.query.refresh:
        await writes.refresh(call, DOWNLOAD, DayRequest(day=call.day))
    sides: dict[str, dict[str, Any]] = {}
    async with call.transaction() as tx:
        context = call.context(tx, "isot")
        await jobs.lock_key(tx, book.key(context, call.day, ""))  # so that the ETag fits what is shown
        for side in SIDES:
            key, held = book.key(context, call.day, side), await records.held(context, call.day, side)
            on_key = await jobs.on_key(tx, key)
            sides[side] = {
                "in_force": held.in_force and held.in_force.view(),
                "job": on_key[-1].view() if on_key else None,
                "foreign": held.foreign_since is not None,
                # A request without an answer may have changed it since.
                "uncertain": any(job.state in ("running", "in_doubt") for job in on_key),
                "as_of": held.as_of,
                "etag": await intake.etag(context, UPLOAD, key),
            }
    as_of = max((each["as_of"] for each in sides.values() if each["as_of"]), default=None)
    etag = ".".join(str(each["etag"]) for each in sides.values())
    return answer({"day": call.day, **sides, "as_of": as_of}, headers={"ETag": f'"{etag}"'})


ROUTES = [
    Route("PUT", "/v1/orders/{day}/{side:buy|sell}", "orders", put_order, writes.WriteQuery),
    Route("DELETE", "/v1/orders/{day}/{side:buy|sell}", "orders", withdraw_order, writes.WriteQuery),
    Route("GET", "/v1/orders/{day}", "read", get_orders, Refreshable),
]

"""/v1/schedules"""

from typing import Any, get_args

from aiohttp import web

from gateway.engine import intake
from gateway.iszo import records, schedules, versions
from gateway.iszo.models import Process
from gateway.market import days
from gateway.store import jobs
from gateway.web import writes
from gateway.web.calls import Call, Query, Route, answer


async def put_schedule(call: Call[writes.WriteQuery]) -> web.Response:
    return await writes.submit_json(call, schedules.SCHEDULE, await call.json(), {"day": call.day.isoformat()})


async def get_schedules(call: Call[Query]) -> web.Response:
    async with call.transaction() as tx:
        context = call.context(tx, "iszo")
        keys = [schedules.key(context, call.day, process) for process in get_args(Process)]
        await jobs.lock_key(tx, keys[0])  # so that the ETag fits what is shown
        sent = await records.versions(context, call.day)
        newest = max([job for key in keys for job in await jobs.on_key(tx, key)], key=lambda j: j.number, default=None)
        etag = ".".join([await intake.etag(context, schedules.SCHEDULE, key) for key in keys])
        shown = {
            "day": call.day,
            "periods": [period._asdict() for period in days.periods(call.day, 15)],
            "in_force": _in_force(sent),
            "versions": [vars(each) for each in sent],
            "job": newest and newest.view(),
            "as_of": await tx.now(),
        }
    return answer(shown, headers={"ETag": f'"{etag}"'})


def _in_force(sent: list[records.Version]) -> dict[str, Any] | None:
    if not (accepted := [each for each in sent if each.accepted]):
        return None
    last = accepted[-1]
    series = list(versions.held(accepted).values())
    return {"process": last.process, "identification": last.identification, "version": last.version, "series": series}


ROUTES = [
    Route("PUT", "/v1/schedules/{day}", "schedules", put_schedule, writes.WriteQuery),
    Route("GET", "/v1/schedules/{day}", "read", get_schedules),
]

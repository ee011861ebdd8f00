"""ISZO's part of the day at a glance."""

from datetime import date
from typing import Any

from gateway.engine.operation import Context
from gateway.engine.system import Duty, Glance
from gateway.iszo import records, schedules
from gateway.iszo.models import PROCESSES
from gateway.store import jobs


async def glance(context: Context, day: date) -> Glance:
    sent, shown = await records.versions(context, day), dict[str, Any]()
    coming = False
    for process in PROCESSES:
        accepted = [each for each in sent if each.accepted and each.process == process]
        on_key = await jobs.on_key(context.db, schedules.key(context, day, process))
        anomalies = await records.report(context, day, process, "anomalies")
        shown[process] = {
            "in_force": {"identification": accepted[-1].identification, "version": accepted[-1].version}
            if accepted
            else None,
            "job": on_key[-1].summary() if on_key else None,
            "mismatches": len(anomalies["items"]) if anomalies else None,
            "confirmed": bool(await records.report(context, day, process, "confirmation")),
        }
        coming = coming or (process == "day-ahead" and not all(job.ended for job in on_key))
    return Glance({"schedules": shown}, [Duty("schedule", "schedules", bool(shown["day-ahead"]["in_force"]), coming)])

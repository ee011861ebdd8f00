"""What the sandbox really says, changed a little, goes through our readers and into PostgreSQL."""

import asyncio
import json
from contextlib import asynccontextmanager, suppress
from datetime import UTC, datetime
from functools import partial
from typing import get_args

from lxml import etree

from gateway import app
from gateway.cli.commands.read import read_document
from gateway.config.models import Role
from gateway.engine.delivery import conclusion
from gateway.engine.operation import LargeWrite, Read
from gateway.isom.processes import documents as feed
from gateway.isom.processes import records, watch
from gateway.market import jsontext
from gateway.sandbox.isom.feed import Run
from gateway.soap import xml
from gateway.spreadsheets import tables
from gateway.store import journal
from tests.support import described, remit
from tests.support.fuzzing import Findings, changed_data, changed_xml, plans
from tests.support.isom import MAY, METERS, NEW_POINT, POINTS_SERVICE, PRODUCTION, SOLAR, SOON, route
from tests.support.world import DAY, MAIN, POINT, QUARTERS, order, series, today

OPERATIONS = {each.kind: each for system in app.SYSTEMS for each in system.operations}


def path_of(operation):
    return f"/v1/operations/{operation.system}/{operation.service}/{operation.method}"


def example(operation):
    """Moved to days on which the sandbox has something to say."""
    announces = operation.service == POINTS_SERVICE and not isinstance(operation, Read)
    day = SOON if announces else MAY if operation.system == "isom" else DAY
    text = jsontext.dumps(described.example(operation))
    found = jsontext.loads(text.replace("2026-12", "2025-05").replace("2027-01-12", str(day)))
    for each in found.get("series", ()) if day == DAY else ():
        each["values"] = each["values"][:1] * QUARTERS
    return found


def record_replies(monkeypatch):
    """Filled with a reply of each shape, and the job that it was applied to, if any."""
    by_shape, apply = {}, conclusion._apply

    async def recording(delivery, context, answers):
        for job, got in answers:
            operation, element = got.call.operation, xml.content(xml.parse(got.reply.content()))
            tags = frozenset(each.tag for each in element.iter())
            shape = operation.kind, tags, element.xpath("string(//@message-code)")
            entry = by_shape.setdefault(shape, [operation, xml.serialize(element), None])
            if got.call.is_attempt and not entry[2]:
                entry[2] = operation.typed(job)
        await apply(delivery, context, answers)

    monkeypatch.setattr(conclusion, "_apply", recording)
    return by_shape


async def trade(world):
    await world.finish("PUT", f"/v1/orders/{DAY}/sell", order())
    await world.finish("PUT", f"/v1/schedules/{DAY}", {"series": [series("5")]})
    theirs = {"series": [series("4", MAIN, "sell")]}
    await world.finish("PUT", f"/v1/schedules/{DAY}", theirs, token=world.folder.tokens["partner"])
    others = (each for each in OPERATIONS.values() if each.system == "iszo" and each.service != "Scheduling")
    await asyncio.gather(*(world.call("POST", path_of(each), example(each), wait=5) for each in others))
    await world.move_gates(orders=0, schedules=0, schedule_corrections=0)
    for path in (f"orders/{DAY}", f"results/{DAY}", f"evaluations/{DAY}", f"schedules/{DAY}/mismatches"):
        await world.get(f"/v1/{path}", refresh="true")
    await world.get(f"/v1/positions/{DAY}", refresh="true")
    assert (await world.get("/v1/capacities/2000-01-01"))["day"] == "2000-01-01"  # which begins in 1999 by UTC
    await world.get("/v1/settlements", from_=MAY, to=MAY, refresh="true")


async def meter(world):
    await world.control("/balance-group-changes", point=POINT, **{"from": SOON})
    await world.control("/notifications", flow="E-07_01", **{"from": "2025-04-01", "to": "2025-04-30"})
    await world.event("notification.received")
    made = SOLAR | {"direction": "production", "values": [3]}
    await world.finish(
        "POST", route("Upload", PRODUCTION), {"point": POINT, "day": MAY, "period": "month", "series": [made]}
    )
    asked = {"point": POINT, "from": MAY, "to": MAY}
    await world.finish("POST", route("Download", PRODUCTION), asked | {"period": "month"})
    assert (await world.finish("POST", route("Download", METERS), asked))["state"] == "succeeded"
    reading = {"direction": "consumption", "from": "2025-04-01", "to": MAY, "kwh": 100}
    await world.finish("POST", route("Upload", METERS), {"point": NEW_POINT, "readings": [reading]})
    read = await world.finish("POST", route("Download", METERS), asked | {"point": NEW_POINT, "readings": True})
    assert read["state"] == "succeeded"
    reads = [each for each in OPERATIONS.values() if each.system == "isom" and isinstance(each, Read)]
    await asyncio.gather(*(world.call("POST", path_of(each), example(each), wait=5) for each in reads))


async def report(world):
    id = (await world.finish("POST", remit.REPORTS, remit.table1("ONE").encode()))["result"]["report_id"]
    for path in ("", f"/{id}", f"/{id}/document"):
        assert (await world.call("GET", remit.REPORTS + path, refresh="true")).status == 200


class Undo(Exception):
    pass


@asynccontextmanager
async def undone(world):
    with suppress(Undo):
        async with world.engine.lanes["bulk"].database.transaction() as tx:
            yield tx
            await tx._announce()
            raise Undo


async def test_replies_callbacks_and_the_feed(idle, monkeypatch):
    with monkeypatch.context() as recording:
        replies = record_replies(recording)
        await idle.start(participants__main__roles=get_args(Role))
        await asyncio.gather(trade(idle), meter(idle), report(idle))
    engine, found, drawn, seen = idle.engine, Findings(), plans(8), set()

    async def reply(operation, job, data):
        answer = operation.parse(xml.parse(data))
        if job:
            async with undone(idle) as tx:
                context = engine.context(tx, job)
                if isinstance(operation, Read):
                    (outcome,) = await operation.store_all(context, [(job, answer)])
                else:
                    outcome = await operation.store(context, job, answer)
                await tx.value("SELECT $1::jsonb", [outcome.reasons, outcome.result, outcome.changed_notes()])

    async def callback(service, message, data):
        service.addressee(envelope := xml.parse(data))
        async with undone(idle) as tx:
            await service.apply(tx, engine, message, xml.content(envelope))

    async def page(data):
        async with undone(idle) as tx:
            for entry in await records.unseen(tx, feed.read(xml.parse(data))):
                await records.add(tx, entry)
                await watch._pull_announced(tx, engine.settings, entry, today(), first_look=False)

    cases = [(each.kind, data, partial(reply, each, job)) for each, data, job in replies.values()]
    services = {each.service: each for system in app.SYSTEMS for each in system.callbacks}
    for each in await idle.items("/v1/messages", kind="callback"):
        async with undone(idle) as tx:
            message = await journal.get(tx, each["id"])
        envelope = xml.parse(message.content(), undeclared_prefixes=True)
        envelope.remove(envelope.find("{*}Header"))
        cases += [(message.service, xml.serialize(envelope), partial(callback, services[message.service], message))]
    runs = type(idle.okte.isom.feed)(idle.okte.behaviour)
    runs.runs = [Run(code, MAY, MAY, datetime(2025, 6, 1, 10, tzinfo=UTC)) for code in ("791", "809", "806")]
    cases += [("feed", runs.page({"Tradeday": "2025-06-01"}), page)]

    for name, data, take in cases:
        seen |= {name, *(etree.QName(each).localname for each in etree.fromstring(data).iter("*"))}
        for plan in drawn:
            changed = changed_xml(data, plan)
            with found.trying(name, plan):
                await take(changed)
            with found.trying("read", name, plan):
                reading = read_document(changed)
                jsontext.dumps(reading.data), tables.to_csv(reading.table)
    found.check()
    assert seen >= {*services, "MSCONS", "INVOIC", "UTILMD", "ISOTEDATA", "CapacityDocument", "ConfirmationReport"}


async def test_requests_as_json_and_as_xml(idle):
    await idle.start(participants__main__roles=get_args(Role))
    drawn, statuses, crashes = plans(3, "\0", "\ud800", "\x01", None, True, 10**30, [], {}), set(), []
    for operation in OPERATIONS.values():
        send = partial(idle.call, "POST", path_of(operation))
        preview, later = (
            await send(example(operation), dry_run="true"),
            {"send_at": f"{today().year + 1}-12-31T00:00:00Z"},
        )
        # A report's example is cut short, and a change of balance group has a window of days.
        if not (isinstance(operation, LargeWrite) or operation.method == "CreateBalanceGroupChange"):
            assert preview.status == 200, (operation.kind, preview.body)
        for plan in drawn:
            bodies = [json.dumps(changed_data(example(operation), plan))]
            if preview.status == 200 and all(isinstance(value, str) and value.isprintable() for *_, value in plan):
                bodies.append(changed_xml(preview.body, plan))
            for body in bodies:
                for query in ({"dry_run": "true"}, later):
                    statuses.add(status := (await send(body, **query)).status)
                    crashes += [(operation.kind, str(plan)[:200])] * (status >= 500)
        idle.answers.clear()
    assert not crashes
    assert statuses >= {200, 202, 422}

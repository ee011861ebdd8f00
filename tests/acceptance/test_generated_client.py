"""An app whose client was generated from /openapi.json can use the gateway."""

import asyncio
import importlib
import re
import sys

from tests.support import described
from tests.support.isom import MAY
from tests.support.remit import table1
from tests.support.world import DAY, PATIENCE, POINT


async def generate(url, folder):
    """Returns what the generator printed. Its only setting leaves out the formatter, which is slow."""
    (folder / "settings.json").write_text('{"post_hooks": []}')
    process = await asyncio.create_subprocess_exec(
        *(sys.executable, "-m", "openapi_python_client", "generate", "--url", f"{url}/openapi.json", "--meta", "none"),
        *("--output-path", folder / "okte_client", "--config", folder / "settings.json", "--fail-on-warning"),
        stdout=asyncio.subprocess.PIPE,
        stderr=asyncio.subprocess.STDOUT,
    )
    printed = (await process.communicate())[0].decode()
    assert process.returncode == 0, printed
    return printed


async def test_a_generated_client_has_every_route_and_plays_an_order_an_upload_and_an_event(
    world, tmp_path, monkeypatch
):
    assert not re.search("warning|error", await generate(world.url, tmp_path), re.IGNORECASE)
    modules = {file.stem: file.parent.name for file in tmp_path.glob("okte_client/api/*/[!_]*.py")}
    assert len(modules) == len(described.operations())

    monkeypatch.syspath_prepend(tmp_path)
    models, types = importlib.import_module("okte_client.models"), importlib.import_module("okte_client.types")
    client = importlib.import_module("okte_client").AuthenticatedClient(world.url, world.token)

    async def call(name, *path, **arguments):
        route = importlib.import_module(f"okte_client.api.{modules[name]}.{name}")
        return await route.asyncio(*path, client=client, **arguments)

    def file(content):
        return types.File(content)  # httpx's asynchronous client takes no blocking stream

    async with client:
        sell = models.PutOrdersDaySideSide.SELL
        body = models.OrderBody.from_dict({"blocks": [{"periods": [{"period": 1, "quantity": "10.0", "price": 50}]}]})
        placed = await call("put_orders_day_side", DAY, sell, body=body, wait=PATIENCE)
        assert type(placed) is models.IsotOrderJob, placed
        assert (placed.state, placed.day, placed.result.version) == ("succeeded", DAY, 1)
        assert (await call("get_orders_day", DAY)).sell.in_force.trade_id == placed.result.trade_id
        assert (await call("get_jobs_id", placed.id)).result == placed.result
        assert (await call("get_jobs_id_evidence", placed.id)).payload.read().startswith(b"PK")
        refused = await call("put_orders_day_side", DAY, sell, body=file(b"period,quantity,price\n1,ten,50\n"))
        assert (type(refused), refused.code) == (models.Problem, "invalid")

        values = "period,consumption\n" + "".join(f"{period},1.5\n" for period in range(1, 97))
        uploaded = await call("post_meter_uploads", body=file(values.encode()), point=POINT, day=MAY, wait=PATIENCE)
        assert (uploaded.state, uploaded.result.total, uploaded.result.done) == ("succeeded", 1, 1)
        assert type(await call("post_remit_reports", body=file(table1("A").encode()))) is models.RrmTable1V2UploadJob
        echo = (await world.call("POST", "/v1/operations/isom/Echo/Echo", {"text": "Hello"}, dry_run="true")).body
        assert (await call("post_operations_isom_echo_echo", body=file(echo), wait=PATIENCE)).state == "succeeded"

        await call("put_metering_points_point", POINT, body=models.Terms(interval=False))
        await call("put_metering_points_point", POINT, body=models.Terms(to=DAY))  # sends no default for the rest
        (span,) = (await call("get_metering_points", point=POINT, on=DAY)).items
        assert (span.interval, span.to) == (False, DAY)

        await call("put_days_day_gates", DAY, body=models.MovedGates(orders="12:20"))
        events = (await call("get_events")).items
        assert models.OtherEvent not in map(type, events)
        (ended,) = (event.data for event in events if event.type_ == "job.succeeded" and event.data.id == placed.id)
        assert (type(ended), ended.result) == (models.IsotOrderJob, placed.result)
        assert [event.data.day for event in events if type(event) is models.GateMovedEvent] == [DAY]

        later = models.EventPage.from_dict({"items": [events[0].to_dict() | {"type": "new.type"}], "next": None})
        assert type(later.items[0]) is models.OtherEvent

"""One reply, from bytes to checked values."""

import time
from datetime import UTC, datetime
from functools import partial
from uuid import uuid4

from gateway import isom
from gateway.engine.operation import Draft
from gateway.isom.values.operations import METER
from gateway.soap.replies import open_reply
from gateway.soap.transport import Response
from tests.benchmarks import baseline, canned
from tests.benchmarks.figures import compare
from tests.chaos.load import point

RUNS = 9


def milliseconds(work, times):
    """Of CPU."""
    started = time.process_time()
    for _ in range(times):
        work()
    return (time.process_time() - started) / times * 1000


def readers(folder, last):
    """Ours, the baseline and the floor, on the same bytes."""
    script, id = baseline.Script(folder, "https://unused"), uuid4()
    reply = canned.Replies(folder, last, 1).to(id.urn.encode(), point(1).encode())

    def ours():
        return METER.parse(open_reply(Response(200, {}, reply, datetime.now(UTC)), [script.trusted], id))

    amounts = [amount for series in ours().items[0].series for amount in series.amounts]
    assert amounts == [amount for _, amount in script.read(reply)] and len(amounts) == 96 * last.day
    return ours, lambda: script.read(reply), lambda: baseline.floor(reply, script.key)


async def run(folder, _):
    for name, last, times, rate, time_ in (("day", canned.DAY, 60, 4, 1.6), ("month", canned.MONTH_END, 2, 5.5, 1.3)):
        work = readers(folder, last)
        ours, script, floor = zip(*([milliseconds(each, times) for each in work] for _ in range(RUNS)), strict=True)
        rates = [[1000 / each for each in runs] for runs in (ours, script)]
        compare(f"One {name}'s reply", rates[0], "baseline", rates[1], "a second", at_least=rate)
        compare(f"One {name}'s reply", ours, "floor", floor, "ms", at_most=time_)


async def requests(*_):
    """Whether stencils still pay."""
    contract = isom.SYSTEM.contracts()[METER.service]
    payload = METER.model.model_validate({"point": point(1), "from": str(canned.DAY), "to": str(canned.DAY)})
    content = METER.build(payload, Draft(baseline.EIC, uuid4(), datetime.now(UTC), METER.progress(), contract))
    writers = [partial(write, METER.method, content) for write in (contract.write_often, contract.write)]
    stencil, zeep = zip(*([milliseconds(write, 200) for write in writers] for _ in range(RUNS)), strict=True)
    compare("A pull's request, from a stencil", stencil, "by zeep", zeep, "ms")

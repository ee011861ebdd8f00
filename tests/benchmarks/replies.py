"""One reply, from bytes to checked values."""

import time
from datetime import UTC, datetime
from uuid import uuid4

from gateway.isom.values.operations import METER
from gateway.soap.replies import open_reply
from gateway.soap.transport import Response
from tests.benchmarks import baseline, canned
from tests.benchmarks.figures import compare
from tests.chaos.load import point

RUNS = 9


def milliseconds(work, times):
    started = time.perf_counter()
    for _ in range(times):
        work()
    return (time.perf_counter() - started) / times * 1000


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

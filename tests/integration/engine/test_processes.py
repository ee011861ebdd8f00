"""Worker processes: what they bring back, what their death costs, and what they may take."""

import asyncio
import os
import signal
from functools import partial

import psutil
import pytest
from lxml import etree

from gateway.engine import processes
from gateway.engine.processes import pool
from gateway.market.errors import Conflict, Fault, Invalid
from gateway.soap import failures, xml
from tests.support import forking, remit
from tests.support.processes import (
    die,
    family,
    is_gone,
    keep_memory,
    send_to_all,
    take_memory,
    throw,
    wait_for,
    waiting_for,
    workers,
)
from tests.support.world import DAY, PATIENCE, order, series, until

SELL = f"/v1/orders/{DAY}/sell"


@pytest.fixture
def queue():
    forking.start_server()
    yield (queue := processes.Queue("test", 2, 100))
    queue.close()


@pytest.mark.parametrize(
    "error",
    [
        Invalid([Fault(("blocks", 0), "is wrong")]),
        Conflict("taken", "It is taken.", [Fault((), "twice")]),
        failures.Busy("busy", "Later."),
        FileNotFoundError(2, "It is not there"),  # the task's own, and no sign of a dead process
    ],
)
async def test_an_error_comes_back_whole_and_says_where_it_was_raised(queue, error):
    with pytest.raises(type(error)) as caught:
        await queue.run(throw, error)
    assert "in throw" in vars(caught.value).pop("__notes__")[0]
    assert (str(caught.value), vars(caught.value)) == (str(error), vars(error))


async def test_what_cannot_travel_is_an_error_of_that_task_alone(queue):
    with pytest.raises(RuntimeError, match="XMLSyntaxError"):
        await queue.run(etree.fromstring, b"<")
    with pytest.raises(TypeError, match="pickle"):
        await queue.run(xml.parse, b"<a/>")
    with pytest.raises(TypeError, match="pickle"):
        await queue.run(len, [b"x" * 10**6, xml.parse(b"<a/>")])
    assert await queue.run(bytes.upper, b"x" * 10**7) == b"X" * 10**7


async def test_a_task_whose_process_dies_runs_again_but_not_for_ever(queue, tmp_path):
    assert await queue.run(die, 2, tmp_path / "twice") == "done"
    with pytest.raises(processes.ProcessLost):
        await queue.run(die, 3, tmp_path / "thrice")


async def test_a_task_that_takes_too_much_fails_alone(queue, monkeypatch, tmp_path):
    first, heavy, last = await queue.map(partial(take_memory, seconds=PATIENCE), [0, 150, 0])
    assert (first, str(heavy), last) == (0, "it needs more than 100 MB of memory (worker_memory_mb)", 0)
    monkeypatch.setattr(pool, "LONGEST_TASK", 0.1)
    with pytest.raises(processes.TooHeavy, match=r"more than 0\.1 seconds"):
        await queue.run(wait_for, tmp_path / "never")


async def test_a_process_ends_when_it_has_grown_or_is_given_up_or_left_over(queue, monkeypatch, tmp_path):
    assert await queue.run(os.getpid) == await queue.run(os.getpid)
    grown = await queue.run(keep_memory, 60)
    await until(lambda: not psutil.pid_exists(grown))

    given_up = asyncio.create_task(queue.run(wait_for, tmp_path / "never"))
    (pid,) = await until(lambda: waiting_for(tmp_path / "never"))
    given_up.cancel()
    await until(lambda: not psutil.pid_exists(pid))

    burst = asyncio.gather(*(queue.run(wait_for, go := tmp_path / "go") for _ in range(2)))
    await until(lambda: len(waiting_for(go)) == 2)
    go.touch()
    await burst
    monkeypatch.setattr(pool, "LONGEST_IDLE", 0)
    processes.retire_idle()
    await until(lambda: not any(map(psutil.pid_exists, waiting_for(go))))


async def test_work_with_a_gate_goes_first_on_the_cores(world):
    ours, engine = os.nice(0), world.engine
    assert await engine.lanes["urgent"].processes.run(os.nice, 0) == ours
    assert await engine.in_process(os.nice, 0, gated=True) == ours
    for run in (engine.in_process, engine.lanes["normal"].processes.run, engine.lanes["bulk"].processes.run):
        assert await run(os.nice, 0) == min(ours + 10, 19)


async def test_an_order_waits_behind_no_file_and_a_schedule_file_behind_no_other_work(world, tmp_path):
    engine, go, path = world.engine, tmp_path / "go", f"/v1/schedules/{DAY}"
    file = (await world.call("PUT", path, {"series": [series()]}, dry_run="true")).body
    others = [engine.in_process, engine.lanes["normal"].processes.run, engine.lanes["bulk"].processes.run]
    busy = [asyncio.create_task(run(wait_for, go)) for run in others * 2]
    await until(lambda: len(waiting_for(go)) == 6)
    assert (await world.call("PUT", path, file, dry_run="true")).status == 200
    busy += [asyncio.create_task(engine.in_process(wait_for, go, gated=True)) for _ in range(5)]
    await until(lambda: len(waiting_for(go)) == 10)
    assert (await world.finish("PUT", SELL, order()))["state"] == "succeeded"
    go.touch()
    await asyncio.gather(*busy)


async def test_a_gateway_outlives_its_processes_and_takes_them_along(idle):
    gateway = await idle.spawn(worker_memory_mb=100)

    async def an_order_goes_once():
        before = len(idle.received("Upload"))
        job = await idle.finish("PUT", SELL, order(f"{before + 1}.0"))
        assert (job["state"], job["attempts"], len(idle.received("Upload"))) == ("succeeded", 1, before + 1)

    refused = await idle.call(
        "POST", remit.REPORTS, remit.table1("A").replace("<ace>", "<a/>" * 1_900_000 + "<ace>").encode()
    )
    assert refused.faults == [
        ("", "The document cannot be read: it needs more than 100 MB of memory (worker_memory_mb)")
    ]

    # Stopped, a worker takes the order's task and holds it until it is killed.
    send_to_all(frozen := workers(gateway.pid), signal.SIGSTOP)
    going = asyncio.create_task(an_order_goes_once())
    await until(lambda: idle.sql("SELECT FROM jobs WHERE kind = 'isot.order' AND state = 'running'"))
    send_to_all(frozen, signal.SIGKILL)
    await going

    password = idle.folder.passwords["main"]
    commands = [process.as_dict(["cmdline"])["cmdline"] for process in family(gateway.pid) if not is_gone(process)]
    assert commands and password not in str(commands)
    send_to_all(family(gateway.pid), signal.SIGKILL)  # the server too
    await an_order_goes_once()
    assert "okte_gateway_event_loop_lag_seconds_count" in (await idle.call("GET", "/metrics")).body.decode()

    left = family(gateway.pid)
    gateway.send_signal(signal.SIGKILL)
    await until(lambda: left and all(map(is_gone, left)))
    assert password not in (log := idle.log.read_text()) and "Traceback" not in log

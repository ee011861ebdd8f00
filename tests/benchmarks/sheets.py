"""A file of meter values for 2,000 points and one day, from bytes to checked values."""

import random
import time
from decimal import Decimal

from gateway.spreadsheets import tables
from tests.benchmarks.figures import show
from tests.chaos.load import point
from tests.support.sheets import DAY, book, point_days

POINTS, RUNS = 2000, 5


def cpu_seconds(file, total):
    started = time.process_time()
    read = point_days(file, None)
    spent = time.process_time() - started
    assert (len(read), sum(sum(one.values["consumption"]) for one in read)) == (POINTS, total)
    return spent


def values(day=DAY):
    dice = random.Random(1)
    rows = [
        [point(number), str(day), period, Decimal(dice.randrange(100_000)).scaleb(-3)]
        for number in range(POINTS)
        for period in range(1, 97)
    ]
    return [["point", "day", "period", "consumption"], *rows]


async def run(*_):
    table = values()
    by_kind, total = {"CSV": tables.to_csv(table).encode(), "XLSX": book(table)}, sum(row[3] for row in table[1:])
    for kind, file in by_kind.items():
        runs = [cpu_seconds(file, total) for _ in range(RUNS)]
        show(f"{POINTS:,} points and one day, from {kind}", runs, "s of CPU", at_most=3)

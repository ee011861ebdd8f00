"""The main reads touch few rows, whatever the statistics say, and use their index."""

import random
from collections import Counter
from datetime import timedelta
from functools import partial

import pytest

from gateway.backoffice.attention import records as attention
from gateway.isom.coverage import records as coverage_records
from gateway.isom.values import records
from gateway.store import jobs, journal
from gateway.store.database import Database, Session
from gateway.store.jobs import job_lists
from tests.support import filling
from tests.support.world import today

POINTS, DAYS, PAGE = 1000, 4, 10
LAST = today() - timedelta(days=1)
POINT, MAIN = "24ZBENCH00000500", ["main"]
TOP_LEVEL = 51 * DAYS


class Explaining(Session):
    """Counts the rows that each query reads, and notes its indexes."""

    def __init__(self, connection):
        super().__init__(connection)
        self.read, self.indexes = Counter(), set()

    async def rows(self, query, *arguments):
        (explained,) = await self.value(f"EXPLAIN (ANALYZE, FORMAT JSON) {query}", *arguments)
        nodes = [explained["Plan"]]
        for node in nodes:
            nodes += node.get("Plans", [])
            self.indexes.add(node.get("Index Name"))
            each_time = node["Actual Rows"] + node.get("Rows Removed by Filter", 0)
            self.read[node.get("Relation Name", "").partition("_20")[0]] += each_time * node["Actual Loops"]
        return await super().rows(query, *arguments)


def reads(pull):
    """By name: the read, its table, the most rows that it may read there, and the index that it needs."""

    def listed(**asked):
        unset = dict.fromkeys(("state", "kind", "parent", "before"))
        return lambda tx: job_lists.listing(tx, MAIN, **unset | asked, limit=PAGE)

    def values(point, first, after=None):
        return lambda tx: records.listing(tx, records.Selection("main", "meter", point, first, LAST), after, PAGE)

    def coverage(tx):
        return coverage_records.of_day(tx, "main", [], LAST, limit=PAGE)

    def stored(tx):
        return tx.rows(records.STORED, "main", ["meter"], [POINT], [LAST], ["consumption"])

    def history(tx):
        return records.history(tx, records.Selection("main", "meter", POINT, LAST, LAST))

    def changes(tx):
        return records.changes(tx, records.Selection("main", "meter", None, long_ago, LAST), POINTS, 10**9, PAGE)

    late, long_ago = records.Place(POINT, LAST, "", {}), LAST - timedelta(days=99)
    return {
        "coverage": (coverage, "isom_values", POINTS, "isom_values_by_day"),
        "a page of a day's values": (values(None, LAST, late), "isom_values", 4 * PAGE, "isom_values_pkey"),
        "a point's values": (values(POINT, long_ago), "isom_values", 4 * PAGE, "isom_values_pkey"),
        "what a reply is compared with": (stored, "isom_values", 1, "isom_values_pkey"),
        "a point's corrections": (history, "isom_values", 1, "isom_values_pkey"),
        "what has changed": (changes, "isom_values", 4 * PAGE, "isom_values_by_number"),
        "jobs": (listed(), "jobs", 2 * TOP_LEVEL, "jobs_listed"),
        "jobs of a rare kind": (listed(kind="iszo.schedule"), "jobs", 3 * TOP_LEVEL, "jobs_listed"),
        "the calls of all pulls": (listed(kind="isom.meter_download"), "jobs", 3 * TOP_LEVEL, "jobs_by_parent"),
        "the calls of the oldest pull": (listed(parent=pull), "jobs", TOP_LEVEL + 4 * PAGE, "jobs_by_parent"),
        "the status": (lambda tx: job_lists.count_open(tx, MAIN), "jobs", PAGE, "jobs_open"),
        "the metrics": (job_lists.nearest_deadlines, "jobs", PAGE, "jobs_open"),
        "a day at a glance": (lambda tx: jobs.on_key(tx, f"order {LAST}7"), "jobs", PAGE, "jobs_by_key"),
        "what has gone wrong": (lambda tx: attention.gone_wrong(tx, MAIN, LAST), "jobs", TOP_LEVEL, "jobs_gone_wrong"),
    }


@pytest.fixture
async def db(database):
    pool = await Database.open(database, 1)
    async with pool.session() as session:
        yield session
    pool.close()


async def explained(db, read):
    explaining = Explaining(db.connection)
    await db.run("BEGIN")
    await read(explaining)
    await db.run("ROLLBACK")
    return explaining


@pytest.mark.parametrize("statistics", ["of nothing", "of the day before", "fresh"])
async def test_plans(db, statistics):
    await filling.fill(db.connection, POINTS, DAYS - 1, LAST - timedelta(days=1))
    if statistics == "of the day before":
        await db.run("VACUUM ANALYZE")
    await filling.add_day(db.connection, LAST)
    if statistics == "fresh":
        await db.run("VACUUM ANALYZE")
    pull = await db.value("SELECT id FROM jobs WHERE kind = 'isom.meter_pull' ORDER BY number LIMIT 1")
    for name, (read, table, most, index) in reads(pull).items():
        found = await explained(db, read)
        assert index in found.indexes and found.read[table] <= most, (name, found.indexes, found.read)

    for kind, most in ((None, 2 * PAGE), ("callback", 0)):
        unset = dict.fromkeys(("among", "system", "before"))
        read = partial(journal.listing, participants=MAIN, shared=True, kind=kind, limit=PAGE, **unset)
        found = await explained(db, read)
        assert found.read["messages_bulk"] <= most, (kind, found.read)


async def test_coverage_counts_the_newest_version_of_each_product_and_the_last_failure(db):
    chance, expected = random.Random(8), {}
    forms = {"complete": ([1, 2], ["measured"]), "substituted": ([1, 2], ["measured", "estimated"])}
    forms["partial"] = [1, None], ["substituted"]
    for point in (f"P{n:03}" for n in range(200)):
        newest = {}
        for version in range(chance.randrange(4)):
            product = chance.choice(["in", "out"])
            newest[product] = chance.choice(list(forms))
            await db.run(
                """INSERT INTO isom_values (participant, point, day, product, version, revision, unit, starts_at,
                                            minutes, scale, amounts, qualities)
                   VALUES ('main', $1, $2, $3, $4, 0, 'kW', now(), 15, 0, $5, $6)""",
                *(point, LAST, product, version, *forms[newest[product]]),
            )
        why = None
        for span in range(chance.randrange(3)):
            why = chance.choice([None, {"code": f"{point} {span}", "text": "Refused."}])
            await db.run(
                """INSERT INTO isom_failed_pulls (participant, last, first, point, job_id, reason)
                   VALUES ('main', $1, $2, $3, gen_random_uuid(), $4)""",
                *(LAST, LAST - timedelta(days=span), point, why),
            )
        if chance.random() < 0.9:
            state = max(newest.values(), key=list(forms).index, default="failed" if why else "missing")
            expected[point] = state, why if state == "failed" else None
    async with db.connection.transaction():
        for state in (None, *forms, "failed", "missing"):
            counts, page = await coverage_records.of_day(
                db, "main", [*expected], LAST, state=state, after="P020", limit=150
            )
            assert counts == Counter(state for state, _ in expected.values()) and len(counts) == 5
            wanted = [each for each in expected.items() if each[0] > "P020" and state in (None, each[1][0])]
            shown = [(item.point, (item.state, item.reason and item.reason.model_dump())) for item in page]
            assert shown == wanted[:150]

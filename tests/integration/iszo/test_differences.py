"""The settlement of differences (ISZO 2.6, message SR-01-07), whose periods recur from month to month."""

import json
from datetime import UTC, date, datetime
from decimal import Decimal
from uuid import uuid4

from gateway.store import schema
from tests.support import iszo
from tests.support.world import until

SETTLEMENTS, STATUS = "/v1/settlements", "/v1/operations/iszo/StatusRequest/GetStatus"
OCTOBER, NOVEMBER = (date(2025, 10, 1), date(2025, 10, 31)), (date(2025, 11, 1), date(2025, 11, 30))
LAST_YEAR, THIS_YEAR = ((date(year, 1, 1), date(year, 12, 31)) for year in (2024, 2025))


async def payments(world, first, last, **query):
    items = await world.items(SETTLEMENTS, kind="differences", from_=first, to=last, **query)

    def paid(item):
        payments = [series for series in item["series"] if series["amount_unit"] == "EUR"]
        return sum(Decimal(period["amount"]) for series in payments for period in series["periods"])

    return [(item["from"], item["run"], paid(item)) for item in items]


async def test_months_whose_periods_overlap_keep_their_own_amounts(world):
    replies = iszo.answer_questions(world, {})
    for month, amounts in ((OCTOBER, (-1000, -2000)), (NOVEMBER, (-300, -400)), (OCTOBER, (-1000, -2000))):
        replies["Z01", "Z01"] = iszo.differences_report(*month, {LAST_YEAR: amounts[0], THIS_YEAR: amounts[1]})
        await payments(world, *month, refresh="true")
    both = [("2025-10-01", 1, -3000), ("2025-11-01", 1, -700)]
    assert await payments(world, LAST_YEAR[0], THIS_YEAR[1], run="all") == both
    assert [each["data"]["to"] for each in await world.events("settlement.published")] == ["2025-10-31", "2025-11-30"]

    # The report's own month decides the sign, and not that of a price's period.
    march = date(2019, 3, 1), date(2019, 3, 31)
    replies["Z01", "Z01"] = iszo.differences_report(*march, {(date(2018, 1, 1), date(2018, 12, 31)): -50})
    assert await payments(world, *march, refresh="true") == [("2019-03-01", 1, -50)]

    one_day = {"document": "differences", "day": "2025-10-05"}
    for reply, why in (
        (iszo.differences_report(OCTOBER[0], OCTOBER[0], {THIS_YEAR: -1}), "AccountingPeriod"),
        (iszo.differences_report(*OCTOBER, {THIS_YEAR: -1}, unit="KWH"), "in KWH"),
    ):
        replies["Z01", "Z01"] = reply
        job = await world.finish("POST", STATUS, one_day)
        assert job["state"] == "failed" and why in job["reasons"][0]["text"]
    assert world.last_sent("GetStatus").find(".//{*}RequestedTimeInterval").get("v") == iszo.interval(*OCTOBER)
    assert await payments(world, LAST_YEAR[0], THIS_YEAR[1], run="all") == both


async def test_rows_of_the_released_schema_are_kept_if_right_and_else_fetched_again(idle, empty_database, monkeypatch):
    with monkeypatch.context() as patch:
        released = [file for file in schema.migrations() if file.name < "0008"]
        patch.setattr(schema, "migrations", lambda: released)
        await schema.migrate(empty_database, "test")
    idle.database = empty_database

    async def store(kind, span, run, asked_on):
        value = [f"{span[0]}T00:00:00Z", f"{span[1]}T22:00:00Z", "1", "0", "-5"]
        series = [{"scope": "participant", "type": "payment_by_party", "code": "Z06", "party": None, "values": [value]}]
        await idle.sql(
            "INSERT INTO iszo_settlements VALUES ('main', $1, $2, $3, $4, true, '', $5, $6, $6)",
            *(kind, span[0], run, span[1], json.dumps(series), datetime(2025, 12, asked_on, tzinfo=UTC)),
        )

    january, february, march = ((date(2025, n, 1), date(2025, n, last)) for n, last in ((1, 31), (2, 28), (3, 31)))
    for run in (1, 2):
        await store("differences", LAST_YEAR, run, run)
        await store("differences", THIS_YEAR, run, run)
    await store("differences", january, 3, 3)  # right
    await store("differences", february, 1, 2)  # one of several periods in a reply
    await store("differences", march, 1, 4)  # the only period in the reply for May
    await store("imbalance", (january[0], january[0]), 1, 1)
    await idle.sql(
        """INSERT INTO jobs (id, kind, system, lane, participant, quiet, payload, replaces, state, step, history,
                             submitted_by, sent_at, ended_at)
           VALUES ($1, 'iszo.status', 'iszo', 'normal', 'main', true,
                   '{"document": "differences", "day": "2025-05-01"}', false,
                   'succeeded', 'send', '[]', 'app', '2025-12-04Z', now())""",
        uuid4(),
    )

    await idle.control("/iszo", difference_prices="yearly")
    await schema.migrate(empty_database, "test")
    await idle.start(systems__iszo__rate_limit=0)
    await until(lambda: idle.sql("SELECT FROM jobs WHERE system = 'iszo' HAVING bool_and(state = 'succeeded')"))
    kept, *fetched = await payments(idle, LAST_YEAR[0], THIS_YEAR[1], run="all")
    assert kept == ("2025-01-01", 3, -5)
    assert [(first, run) for first, run, _ in fetched] == [(f"2025-{n:02}-01", 1) for n in (5, 7, 8, 9, 10, 11)]
    assert len(await idle.items(SETTLEMENTS, from_=january[0], to=january[0])) == 1
    assert len(await idle.sql("SELECT FROM iszo_settlements WHERE kind = 'misfiled differences'")) == 6
    assert len(await idle.items("/v1/jobs", kind="iszo.status")) == 7

"""The statements that docs/analysts.md gives, and a way to hold a view against a route's answer."""

import re
from datetime import date, datetime
from decimal import Decimal

from tests.support.world import ROOT

MANUAL = (ROOT / "docs/analysts.md").read_text()
EXAMPLE, READ_ONLY_ROLE, NARROWER_VIEW, NEW_DATABASE = re.findall(r"```sql\n(.*?)```", MANUAL, re.DOTALL)


def comparable(value):
    if isinstance(value, str) and re.fullmatch(r"-?[\d.]+", value):
        return Decimal(value)
    if isinstance(value, str) and re.match(r"\d{4}-\d\d-\d\d", value):
        return datetime.fromisoformat(value) if "T" in value else date.fromisoformat(value)
    return value


async def assert_view(world, query, expected):
    rows = [tuple(map(comparable, row)) for row in await world.sql(query)]
    assert rows and rows == [tuple(map(comparable, row)) for row in expected]


def by_period(days, of_day, of_period):
    names = ("period", "start", "end", *of_period.split())
    return [(*map(day.get, of_day.split()), *map(period.get, names)) for day in days for period in day["periods"]]

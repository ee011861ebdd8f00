"""Reads energies for the back office's checks of OKTE's invoices and settlements."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from decimal import Decimal

from gateway.isom.edifact.lines import INTERVAL_PRODUCTS, TOTAL_PRODUCTS
from gateway.isom.values.records import NEWEST_FIRST
from gateway.market import days
from gateway.store.database import Session

_KWH_PER_UNIT = """CASE unit WHEN 'kWh' THEN 1 WHEN 'MWh' THEN 1000 WHEN 'kW' THEN minutes / 60.0
                             WHEN 'MW' THEN minutes * 1000 / 60.0 END"""


@dataclass(frozen=True)
class Offtake:
    """What a point took from the grid on whole days: by one day's interval values, or by one reading."""

    first: date
    last: date
    kwh: Decimal
    is_reading: bool


@dataclass(frozen=True)
class AggregateRun:
    """A balance group's aggregates for one day in one settlement run."""

    day: date
    run: int  # 1 daily to 5 final, or 0 where OKTE named none
    seen_at: datetime
    checked_at: datetime  # when OKTE last gave them
    mwh: dict[str, list[Decimal | None]]  # by product, for each quarter-hour. Empty where they are not such


async def offtakes(
    db: Session, participant: str, spans: Mapping[str, tuple[date, date]]
) -> defaultdict[str, list[Offtake]]:
    """Returns, by point, the offtake that starts within its span. A day that lacks a value is left out."""
    rows = await db.rows(
        f"""SELECT wanted, day, starts_at, minutes, cardinality(amounts) AS count,
                   (SELECT sum(amount) FROM unnest(amounts) AS amount) * {_KWH_PER_UNIT}
                       * ('1e-' || scale)::numeric AS kwh
            FROM unnest($2::text[], $3::date[], $4::date[]) AS spans (wanted, since, until),
                 LATERAL (SELECT DISTINCT ON (day, product) day, starts_at, minutes, unit, scale, amounts
                          FROM isom_values
                          WHERE participant = $1 AND family = 'meter' AND point = wanted AND day BETWEEN since AND until
                            AND product = ANY($5)
                          ORDER BY day, product, {NEWEST_FIRST}) AS newest
            WHERE array_position(amounts, NULL) IS NULL""",
        *(participant, list(spans), [first for first, _ in spans.values()], [last for _, last in spans.values()]),
        [INTERVAL_PRODUCTS["consumption"], TOTAL_PRODUCTS["consumption"]],
    )
    by_point = defaultdict(list)
    for row in rows:
        end = row["starts_at"] + timedelta(minutes=row["minutes"] * row["count"])
        last, is_reading = days.day_of(end - timedelta(minutes=1)), row["minutes"] > 60
        if row["kwh"] is not None and (is_reading or (row["starts_at"], end) == days.bounds(row["day"])):
            by_point[row["wanted"]].append(Offtake(row["day"], last, row["kwh"], is_reading))
    return by_point


async def aggregate_runs(db: Session, participant: str, group: str, first: date, last: date) -> list[AggregateRun]:
    """Returns every run of a whole balance group's aggregates, by day and oldest first."""
    rows = await db.rows(
        f"""SELECT DISTINCT ON (day, settlement, product)
                   day, settlement, product, unit, minutes, scale, amounts, stored_at, asked_at
            FROM isom_values
            WHERE participant = $1 AND family = 'aggregate' AND point = $2 AND day BETWEEN $3 AND $4
              AND NOT variant ?| '{{grid,profile_class}}'
            ORDER BY day, settlement, product, {NEWEST_FIRST}""",
        *(participant, group, first, last),
    )
    by_run = defaultdict(list)
    for row in rows:
        usual = (row["unit"], row["minutes"]) == ("MWh", 15)
        amounts = row["amounts"] if usual else []
        row["mwh"] = [None if amount is None else Decimal(amount).scaleb(-row["scale"]) for amount in amounts]
        by_run[row["day"], row["settlement"]].append(row)
    return [
        AggregateRun(
            day=day,
            run=run,
            seen_at=max(row["stored_at"] for row in series),
            checked_at=max(max(row["stored_at"], row["asked_at"]) for row in series),
            mwh={row["product"]: row["mwh"] for row in series},
        )
        for (day, run), series in by_run.items()
    ]

"""Stored meter values. Every version is kept, and the newest is served whatever the order of arrival."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple
from uuid import UUID

from gateway.isom.values.models import DaySeries
from gateway.market import decimals
from gateway.market.errors import Unreadable
from gateway.store.database import Session

_COLUMNS = "point, product, unit, day, version, starts_at, minutes, scale, amounts, qualities"


class Place(NamedTuple):
    """Where a listing goes on."""

    point: str
    day: date
    product: str


def _series(row: dict[str, Any]) -> DaySeries:
    scale, amounts, qualities = row.pop("scale"), row.pop("amounts"), row.pop("qualities")
    if len(qualities) == 1:
        qualities = [None if amount is None else qualities[0] for amount in amounts]
    exact = [None if amount is None else Decimal(amount).scaleb(-scale) for amount in amounts]
    return DaySeries(**row, amounts=exact, qualities=qualities)


def _row(series: DaySeries) -> tuple[Any, ...]:
    scale = max(decimals.places(amount) for amount in series.amounts if amount is not None)
    amounts = [None if amount is None else int(amount.scaleb(scale)) for amount in series.amounts]
    if any(amount and abs(amount) >= 2**63 for amount in amounts):
        raise Unreadable(f"{series.product} of {series.point} on {series.day} has values of more than 18 digits")
    distinct = list(set(filter(None, series.qualities)))
    head = (series.point, series.product, series.unit, series.day, series.version, series.starts_at, series.minutes)
    return *head, scale, amounts, distinct if len(distinct) == 1 else series.qualities


async def store(tx: Session, participant: str, incoming: Sequence[DaySeries], message_id: UUID | None) -> int:
    """Returns how many series were new. Announces those that change what is served."""
    rows = []
    for point in sorted({series.point for series in incoming}):
        await tx.lock(f"values {participant} {point}")
        own = sorted((each for each in incoming if each.point == point), key=lambda each: each.version)
        stored: dict[tuple[date, str], list[DaySeries]] = {}
        for row in await tx.rows(
            f"""SELECT {_COLUMNS} FROM isom_values WHERE participant = $1 AND point = $2 AND day = ANY($3)
                ORDER BY version, revision""",
            *(participant, point, [series.day for series in own]),
        ):
            stored.setdefault((row["day"], row["product"]), []).append(_series(row))
        for series in own:
            earlier = stored.setdefault((series.day, series.product), [])
            if series in earlier:
                continue
            rows.append(
                (participant, message_id, sum(each.version == series.version for each in earlier), *_row(series))
            )
            newest = max(reversed(earlier), key=lambda each: each.version, default=None)
            if newest and series.version >= newest.version:
                _announce_correction(tx, participant, newest, series)
            earlier.append(series)
    await tx.connection.executemany(
        f"""INSERT INTO isom_values (participant, message_id, revision, {_COLUMNS})
            VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13)""",
        rows,
    )
    return len(rows)


def _announce_correction(tx: Session, participant: str, old: DaySeries, new: DaySeries) -> None:
    if replace(old, version=new.version, qualities=new.qualities) == new:
        return
    data: dict[str, Any] = {"point": new.point, "product": new.product, "day": new.day}
    data |= {"version": new.version, "previous_version": old.version}
    if old.energy_kwh is not None and new.energy_kwh is not None:
        energies = {"energy_kwh": new.energy_kwh, "previous_energy_kwh": old.energy_kwh}
        energies["change_kwh"] = new.energy_kwh - old.energy_kwh
        data |= {name: decimals.plain(value) for name, value in energies.items()}
    tx.emit("meter.corrected", participant, data)


async def listing(
    db: Session,
    participant: str,
    *,
    point: str | None,
    first: date,
    last: date,
    version: int | None,
    after: Place | None,
    limit: int,
) -> list[DaySeries]:
    rows = await db.rows(
        f"""SELECT DISTINCT ON (point, day, product) {_COLUMNS} FROM isom_values
            WHERE participant = $1 AND {"point = $2" if point else "$2::text IS NULL"} AND day BETWEEN $3 AND $4
              AND ($5::int IS NULL OR version = $5) AND (point, day, product) > ($6, $7, $8)
            ORDER BY point, day, product, version DESC, revision DESC LIMIT $9""",
        *(participant, point, first, last, version, *(after or Place("", first, "")), limit),
    )
    return [_series(row) for row in rows]


async def complete_days(db: Session, participant: str, first: date, last: date) -> dict[str, int]:
    """By point, on how many of these days its newest interval values have no gap."""
    rows = await db.rows(
        """SELECT point, count(*) FROM (
               SELECT point FROM (
                   SELECT DISTINCT ON (point, day, product) point, day, array_position(amounts, NULL) IS NULL AS whole
                   FROM isom_values WHERE participant = $1 AND day BETWEEN $2 AND $3 AND minutes <= 60
                   ORDER BY point, day, product, version DESC, revision DESC) newest
               GROUP BY point, day HAVING bool_and(whole)) whole_days
           GROUP BY point""",
        *(participant, first, last),
    )
    return {row["point"]: row["count"] for row in rows}

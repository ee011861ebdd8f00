"""Stored series. Every version is kept, and the newest is served whatever the order of arrival."""

import zlib
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple
from uuid import UUID

from gateway.isom.values.models import DaySeries, Family
from gateway.market import decimals
from gateway.market.errors import Unreadable
from gateway.store import plans
from gateway.store.database import Session

_PLAIN = (
    "point",
    "product",
    "unit",
    "day",
    "version",
    "starts_at",
    "minutes",
    "family",
    "variant",
    "settlement",
    "source",
)
_COLUMNS = ", ".join((*_PLAIN, "scale", "amounts", "qualities"))
_SERIES = "point, day, product, variant"
NEWEST_FIRST = "settlement DESC, version DESC, revision DESC"
BY_DAY = "revision >= 0"  # always true: it admits the index on the day, for reading all points
STORED = f"""
    SELECT found.* FROM unnest($2::text[], $3::text[], $4::date[], $5::text[]) AS asked (family, point, day, product),
        LATERAL (SELECT {_COLUMNS} FROM isom_values WHERE participant = $1
                 AND (family, point, day, product) = (asked.family, asked.point, asked.day, asked.product)
                 ORDER BY variant, settlement, version, revision) AS found
"""
_ARRIVALS = "isom values"
_LOCKS = 256  # one for each point of a large file would overflow PostgreSQL's table of locks


class Place(NamedTuple):
    """Where a listing goes on."""

    point: str
    day: date
    product: str
    variant: dict[str, Any]


@dataclass(frozen=True)
class Selection:
    participant: str
    family: Family
    point: str | None
    first: date
    last: date
    version: int | None = None
    settlement: int | None = None
    variant: dict[str, Any] = field(default_factory=dict)  # None for a key that a series must not have

    def condition(self) -> tuple[str, tuple[Any, ...]]:
        """SQL with $1 to $9, and their values."""
        condition = f"""participant = $1 AND family = $2 AND {"point = $3" if self.point else "$3::text IS NULL"}
            AND day BETWEEN $4 AND $5 AND ($6::int IS NULL OR version = $6) AND ($7::int IS NULL OR settlement = $7)
            AND variant @> $8 AND NOT variant ?| $9"""
        wanted = {name: value for name, value in self.variant.items() if value is not None}
        head = (self.participant, self.family, self.point, self.first, self.last, self.version, self.settlement)
        return condition, (*head, wanted, list(self.variant.keys() - wanted.keys()))


def _series(row: dict[str, Any]) -> DaySeries:
    scale, amounts, qualities = row.pop("scale"), row.pop("amounts"), row.pop("qualities")
    if len(qualities) == 1:
        qualities = [None if amount is None else qualities[0] for amount in amounts]
    exact = [None if amount is None else Decimal(amount).scaleb(-scale) for amount in amounts]
    return DaySeries(**row, amounts=exact, qualities=qualities)


def _row(series: DaySeries) -> tuple[Any, ...]:
    scale, amounts = decimals.scaled(series.amounts)
    if max(map(abs, filter(None, amounts)), default=0) >= 2**63:
        raise Unreadable(f"{series.product} of {series.point} on {series.day} has values of more than 18 digits")
    distinct = list(set(filter(None, series.qualities)))
    return (
        *(getattr(series, name) for name in _PLAIN),
        scale,
        amounts,
        distinct if len(distinct) == 1 else series.qualities,
    )


async def store(tx: Session, participant: str, arrivals: Mapping[UUID | None, Sequence[DaySeries]]) -> Counter[Any]:
    """Takes series by their message, and counts the new ones likewise. Announces meter values that were corrected."""
    await tx.lock(_ARRIVALS, shared=True)
    incoming = [(message_id, each) for message_id, series in arrivals.items() for each in series]
    shares = sorted({zlib.crc32(each.point.encode()) % _LOCKS for _, each in incoming})
    await tx.lock(*(f"values {participant} {share}" for share in shares))
    if len(arrivals) > 1 and any(each.minutes > 60 for _, each in incoming):
        # A reading can withdraw others, so each reply must find what the one before it has left.
        return sum([await store(tx, participant, dict([each])) for each in arrivals.items()], Counter())
    for message_id, series in arrivals.items():
        if message_id:  # only OKTE's reply says what it holds now
            incoming += [(message_id, each) for each in await _withdrawn(tx, participant, series)]
    stored, rows = await _stored(tx, participant, [each for _, each in incoming]), []
    for message_id, each in sorted(incoming, key=lambda pair: (pair[1].point, pair[1].rank)):
        of_day = stored.setdefault(_day_key(each), [])
        earlier = [other for other in of_day if other.variant == each.variant]
        revisions = [other for other in earlier if other.rank == each.rank]
        if each in (revisions[-1:] if message_id else revisions):  # OKTE can go back; an old file cannot
            continue
        rows.append((participant, message_id, len(revisions), *_row(each)))
        newest = max(reversed(earlier), key=lambda other: other.rank, default=None)
        if each.family == "meter" and newest and each.rank >= newest.rank:
            _announce_correction(tx, participant, newest, each)
        of_day.append(each)
    places = ", ".join(f"${n + 1}" for n in range(len(_PLAIN) + 6))
    await tx.rows_for_each(
        f"INSERT INTO isom_values (participant, message_id, revision, {_COLUMNS}) VALUES ({places})", rows
    )
    return Counter(row[1] for row in rows)


def _day_key(series: DaySeries) -> tuple[Any, ...]:
    return series.family, series.point, series.day, series.product


async def _stored(tx: Session, participant: str, like: Sequence[DaySeries]) -> dict[tuple[Any, ...], list[DaySeries]]:
    """Every version of those days and products, oldest first."""
    found: dict[tuple[Any, ...], list[DaySeries]] = {}
    keys = list(zip(*set(map(_day_key, like)), strict=True))
    for series in map(_series, await tx.rows(STORED, participant, *keys) if keys else []):
        found.setdefault(_day_key(series), []).append(series)
    return found


async def _withdrawn(tx: Session, participant: str, incoming: Sequence[DaySeries]) -> list[DaySeries]:
    """OKTE holds no readings that overlap, so ours that these overlap were cancelled. Each gets an empty successor."""
    if not (readings := [each for each in incoming if each.family == "meter" and each.minutes > 60]):
        return []
    rows = await tx.rows(
        f"""SELECT DISTINCT ON (point, day, product) {_COLUMNS} FROM isom_values
            WHERE participant = $1 AND family = 'meter' AND point = ANY($2) AND minutes > 60
            ORDER BY point, day, product, {NEWEST_FIRST}""",
        *(participant, list({each.point for each in readings})),
    )
    return [
        replace(old, amounts=[None], qualities=[None])
        for old in map(_series, rows)
        if _day_key(old) not in map(_day_key, readings)
        and any(
            (each.point, each.product) == (old.point, old.product)
            and each.starts_at < old.ends_at
            and old.starts_at < each.ends_at
            for each in readings
        )
    ]


def _announce_correction(tx: Session, participant: str, old: DaySeries, new: DaySeries) -> None:
    if (old.unit, old.starts_at, old.minutes, old.amounts) == (new.unit, new.starts_at, new.minutes, new.amounts):
        return
    data: dict[str, Any] = {"point": new.point, "product": new.product, "day": new.day}
    data |= {"version": new.version, "previous_version": old.version}
    if old.energy_kwh is not None and new.energy_kwh is not None:
        energies = {"energy_kwh": new.energy_kwh, "previous_energy_kwh": old.energy_kwh}
        energies["change_kwh"] = new.energy_kwh - old.energy_kwh
        data |= {name: decimals.plain(value) for name, value in energies.items()}
    tx.emit("meter.corrected", participant, data)


async def listing(tx: Session, selection: Selection, after: Place | None, limit: int) -> list[DaySeries]:
    """Along the primary key, or each page would sort the whole day. Days without a value are known at once."""
    condition, arguments = selection.condition()
    await plans.by_index(tx)
    rows = await tx.rows(
        f"""SELECT newest.* FROM (
                SELECT DISTINCT {_SERIES} FROM isom_values WHERE {condition} AND ({_SERIES}) > ($10, $11, $12, $13)
                  AND (SELECT day FROM isom_values WHERE participant = $1 AND family = $2 AND day >= $4 AND {BY_DAY}
                       ORDER BY day LIMIT 1) <= $5
                ORDER BY {_SERIES} LIMIT $14) AS page,
            LATERAL (SELECT {_COLUMNS} FROM isom_values
                     WHERE {condition} AND ({_SERIES}) = (page.point, page.day, page.product, page.variant)
                     ORDER BY {NEWEST_FIRST} LIMIT 1) AS newest
            ORDER BY page.point, page.day, page.product, page.variant""",
        *(*arguments, *(after or Place("", selection.first, "", {})), limit),
    )
    return [_series(row) for row in rows]


async def history(db: Session, selection: Selection) -> list[DaySeries]:
    """Every version of each series, the newest first."""
    condition, arguments = selection.condition()
    query = f"SELECT {_COLUMNS} FROM isom_values WHERE {condition} ORDER BY {_SERIES}, {NEWEST_FIRST}"
    return [_series(row) for row in await db.rows(query, *arguments)]


async def last_change(tx: Session) -> int:
    """Waits for those who are storing, so that no lower number can appear later. They do not wait for each other."""
    await tx.lock(_ARRIVALS)
    return int(await tx.value("SELECT coalesce(max(number), 0) FROM isom_values"))


async def last_number(db: Session) -> int:
    """After a restore it is past those that were lost."""
    return int(await db.value("SELECT pg_sequence_last_value(pg_get_serial_sequence('isom_values', 'number'))") or 0)


async def changes(tx: Session, selection: Selection, after: int, until: int, limit: int) -> list[tuple[int, DaySeries]]:
    """What came in that span and is still the newest of its series, with its number."""
    condition, arguments = selection.condition()
    if not selection.point and (selection.last - selection.first).days > 31:  # fewer are found sooner by their day
        await plans.by_index(tx)
    rows = await tx.rows(
        f"""SELECT number, {_COLUMNS} FROM isom_values this WHERE {condition} AND number > $10 AND number <= $11
              AND {"true" if selection.point else BY_DAY} AND number = (SELECT number FROM isom_values
                  WHERE (participant, family, {_SERIES})
                        = (this.participant, this.family, this.point, this.day, this.product, this.variant)
                  ORDER BY {NEWEST_FIRST} LIMIT 1)
            ORDER BY number LIMIT $12""",
        *(*arguments, after, until, limit),
    )
    return [(row.pop("number"), _series(row)) for row in rows]

"""Stored series. Every version is kept, and `precedence` says which is served."""

import zlib
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Any, NamedTuple
from uuid import UUID

from gateway.isom.values import precedence
from gateway.isom.values.events import MeterCorrected
from gateway.isom.values.models import DaySeries, Family, Variant
from gateway.market import days
from gateway.market.decimals import Scaled
from gateway.market.errors import Unreadable
from gateway.store import plans
from gateway.store.database import Session

Arrivals = Mapping[UUID | None, Sequence[DaySeries]]  # by their message. A file has none

_PLAIN = (
    *("point", "product", "unit", "day", "starts_at", "minutes"),
    *("family", "variant", "settlement", "source", "asked_at", "reported_at", "reported_by"),
)
_WRITTEN = (
    *("participant", "message_id", "revision", *_PLAIN),
    *("version", "long_version", "scale", "amounts", "qualities"),
)
_INSERT = (
    f"INSERT INTO isom_values ({', '.join(_WRITTEN)}) VALUES ({', '.join(f'${n + 1}' for n in range(len(_WRITTEN)))})"
)
_LARGEST_SHORT_VERSION = 2**31 - 1
_VERSION = "coalesce(long_version, version)"
_COLUMNS = ", ".join((*_PLAIN, f"{_VERSION} AS version", "number", "scale", "amounts", "qualities"))
_SERIES = "point, day, product, variant"
# The view series_values and `precedence.newest` have the same order.
_STANDING = """{0}family = 'meter' AND {0}settlement = 0, {0}settlement, {0}asked_at,
    coalesce({0}long_version, {0}version), {0}revision"""
NEWEST_FIRST = f"({_STANDING.format('')}) DESC"
BY_DAY = "revision >= 0"  # always true: it admits the index on the day, for reading all points
STORED = f"""
    SELECT found.* FROM unnest($2::text[], $3::text[], $4::date[], $5::text[]) AS asked (family, point, day, product),
        LATERAL (SELECT {_COLUMNS} FROM isom_values WHERE participant = $1
                 AND (family, point, day, product) = (asked.family, asked.point, asked.day, asked.product)
                 ORDER BY variant, settlement, isom_values.version, revision) AS found
"""
_ARRIVALS = "isom values"
_SERIES_AT_ONCE = 32
_LOCKS = 256  # one for each point of a large file would overflow PostgreSQL's table of locks


class Place(NamedTuple):
    """Where a listing goes on."""

    point: str
    day: date
    product: str
    variant: Variant


@dataclass(frozen=True)
class Selection:
    """Which series to read."""

    participant: str
    family: Family
    point: str | None
    first: date
    last: date
    version: int | None = None
    settlement: int | None = None
    variant: Mapping[str, str | None] = field(default_factory=dict)  # None for a key that a series must not have

    def condition(self) -> tuple[str, tuple[Any, ...]]:
        """Returns its SQL, with $1 to $9, and their values."""
        condition = f"""participant = $1 AND family = $2 AND {"point = $3" if self.point else "$3::text IS NULL"}
            AND day BETWEEN $4 AND $5 AND ($6::bigint IS NULL OR {_VERSION} = $6)
            AND ($7::int IS NULL OR settlement = $7) AND variant @> $8 AND NOT variant ?| $9"""
        wanted = {name: value for name, value in self.variant.items() if value is not None}
        head = (self.participant, self.family, self.point, self.first, self.last, self.version, self.settlement)
        return condition, (*head, wanted, list(self.variant.keys() - wanted.keys()))


def _series(row: dict[str, Any]) -> DaySeries:
    scale, amounts, qualities = row.pop("scale"), row.pop("amounts"), row.pop("qualities")
    if len(qualities) == 1:
        qualities = [None if amount is None else qualities[0] for amount in amounts]
    return DaySeries(**row, amounts=Scaled(scale, amounts), qualities=qualities)


def _row(series: DaySeries) -> tuple[Any, ...]:
    if max(map(abs, filter(None, series.amounts.wholes)), default=0) >= 2**63:
        raise Unreadable(f"{series.product} of {series.point} on {series.day} has values of more than 18 digits")
    distinct = list(set(filter(None, series.qualities)))
    return (
        *(getattr(series, name) for name in _PLAIN),
        _short_version(series),
        series.version if series.version > _LARGEST_SHORT_VERSION else None,
        series.amounts.scale,
        series.amounts.wholes,
        distinct if len(distinct) == 1 else series.qualities,
    )


def _short_version(series: DaySeries) -> int:
    return min(series.version, _LARGEST_SHORT_VERSION)


async def lock(tx: Session, participant: str, points: Iterable[str]) -> None:
    """Lets one transaction at a time change these points' series. Name all at once, or two may wait for each other."""
    await tx.prefer_indexes()
    await tx.lock(_ARRIVALS, shared=True)
    shares = sorted({zlib.crc32(point.encode()) % _LOCKS for point in points})
    await tx.lock(*(f"values {participant} {share}" for share in shares))


async def store(tx: Session, participant: str, arrivals: Arrivals) -> Counter[UUID | None]:
    """Stores series, and counts the new ones by their message."""
    incoming = [series for of_message in arrivals.values() for series in of_message]
    await lock(tx, participant, (series.point for series in incoming))
    if not any(series.is_reading for series in incoming) and len({series.key for series in incoming}) == len(incoming):
        return await _add(tx, participant, arrivals)
    counts = Counter[UUID | None]()
    for message_id, arrived in arrivals.items():  # they bear on each other, so each sees what the last has left
        held = await readings(tx, participant, {series.point for series in arrived}) if message_id else []
        counts += await _add(tx, participant, {message_id: precedence.without_overlaps(held, arrived)})
    return counts


async def store_file(tx: Session, participant: str, arrived: Sequence[DaySeries]) -> int:
    """Stores a file's series, and counts the new ones. It takes a few points at a time, so that no order waits."""
    by_point = _grouped(arrived, lambda series: series.point)
    await lock(tx, participant, by_point)
    new, some = 0, list[DaySeries]()
    for of_point in by_point.values():
        some += of_point
        if len(some) >= _SERIES_AT_ONCE:
            new, some = new + (await store(tx, participant, {None: some})).total(), []
    return new + (await store(tx, participant, {None: some})).total()


async def withdraw(
    tx: Session, participant: str, point: str, asked_at: datetime, is_gone: Callable[[DaySeries], bool]
) -> None:
    """Withdraws the readings that were gone at that time, unless OKTE has shown them since."""
    await lock(tx, participant, [point])
    held = await readings(tx, participant, [point])
    gone = [reading.withdrawal(asked_at) for reading in held if reading.asked_at < asked_at and is_gone(reading)]
    await _add(tx, participant, {None: gone})


async def _add(tx: Session, participant: str, arrivals: Arrivals) -> Counter[UUID | None]:
    """Adds what is new, and announces where that changes the meter values that are served."""
    stored = await _stored(tx, participant, [series for arrived in arrivals.values() for series in arrived])
    rows, confirmed = list[tuple[Any, ...]](), []
    for message_id, arrived in arrivals.items():
        for (key, run), of_run in _grouped(arrived, lambda series: (series.key, series.settlement)).items():
            versions = stored[key]
            served = precedence.newest(versions)
            addition = precedence.addition([series for series in versions if series.settlement == run], of_run)
            if again := addition.confirmed:
                versions[:] = [again if series.number == again.number else series for series in versions]
                confirmed.append((again.number, again.asked_at, again.reported_at, again.reported_by))
            for series in addition.new:
                revision = sum(
                    (other.settlement, _short_version(other)) == (run, _short_version(series)) for other in versions
                )
                rows.append((participant, message_id, revision, *_row(series)))
                versions.append(series)
            if served and served.family == "meter":
                _announce_correction(tx, participant, served, precedence.newest(versions) or served)
    await tx.rows_for_each(_INSERT, rows)
    await tx.rows_for_each(
        "UPDATE isom_values SET asked_at = $2, reported_at = $3, reported_by = $4 WHERE number = $1", confirmed
    )
    return Counter(message_id for _, message_id, *_ in rows)


def _grouped(all_series: Iterable[DaySeries], key: Callable[[DaySeries], Any]) -> defaultdict[Any, list[DaySeries]]:
    groups = defaultdict(list)
    for series in all_series:
        groups[key(series)].append(series)
    return groups


async def _stored(tx: Session, participant: str, like: Sequence[DaySeries]) -> defaultdict[Any, list[DaySeries]]:
    """Returns every version of those series by their key, with the revisions of a version oldest first."""
    columns = list(zip(*{(series.family, series.point, series.day, series.product) for series in like}, strict=True))
    rows = await tx.rows(STORED, participant, *columns) if columns else []
    return _grouped(map(_series, rows), lambda series: series.key)


async def readings(db: Session, participant: str, points: Collection[str]) -> list[DaySeries]:
    """Returns the readings that OKTE holds for those points, as far as we know."""
    rows = await db.rows(
        f"""SELECT DISTINCT ON (point, day, product) {_COLUMNS} FROM isom_values
            WHERE participant = $1 AND family = 'meter' AND point = ANY($2) AND minutes > 60 AND settlement = 0
            ORDER BY point, day, product, {NEWEST_FIRST}""",
        *(participant, list(points)),
    )
    return [reading for reading in map(_series, rows) if not reading.is_withdrawn]


async def note_corrections(tx: Session, participant: str, invoice_ids: Sequence[str]) -> set[str]:
    """Notes that corrective invoices are being followed, and returns those that were not before."""
    rows = await tx.rows(
        """INSERT INTO isom_followed_corrections SELECT $1, unnest($2::text[]) ORDER BY 2
           ON CONFLICT DO NOTHING RETURNING invoice_id""",
        *(participant, invoice_ids),
    )
    return {row["invoice_id"] for row in rows}


def _announce_correction(tx: Session, participant: str, old: DaySeries, new: DaySeries) -> None:
    if (old.unit, old.starts_at, old.minutes, old.amounts) != (new.unit, new.starts_at, new.minutes, new.amounts):
        tx.emit(participant, MeterCorrected.between(old, new))


async def listing(tx: Session, selection: Selection, after: Place | None, limit: int) -> list[DaySeries]:
    """Returns a page of the newest versions.

    It walks the primary key, or each page would sort the whole day. Days without a value are known at once.
    """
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
    """Returns every version of each series, the newest first."""
    condition, arguments = selection.condition()
    query = f"SELECT {_COLUMNS} FROM isom_values WHERE {condition} ORDER BY {_SERIES}, {NEWEST_FIRST}"
    return [_series(row) for row in await db.rows(query, *arguments)]


async def last_change(tx: Session) -> int:
    """Returns the newest row's number. It waits for those who are storing, so that no lower one can appear later."""
    await tx.lock(_ARRIVALS)
    return int(await tx.value("SELECT coalesce(max(number), 0) FROM isom_values"))


async def last_number(db: Session) -> int:
    """Returns the last number that was given out. After a restore it is past those that were lost."""
    return int(await db.value("SELECT pg_sequence_last_value(pg_get_serial_sequence('isom_values', 'number'))") or 0)


async def changes(tx: Session, selection: Selection, after: int, until: int, limit: int) -> list[DaySeries]:
    """Returns what came in that span of numbers and is still the newest of its series."""
    condition, arguments = selection.condition()
    if not selection.point and (selection.last - selection.first).days > 31:  # fewer are found sooner by their day
        await plans.by_index(tx)
    rows = await tx.rows(
        f"""SELECT {_COLUMNS} FROM isom_values this WHERE {condition} AND number > $10 AND number <= $11
              AND {"true" if selection.point else BY_DAY} AND NOT EXISTS (SELECT FROM isom_values
                  WHERE (participant, family, {_SERIES})
                        = (this.participant, this.family, this.point, this.day, this.product, this.variant)
                    AND ({_STANDING.format("")}) > ({_STANDING.format("this.")})
                  OFFSET 0)  -- a look-up for each row, and no join
            ORDER BY number LIMIT $12""",
        *(*arguments, after, until, limit),
    )
    return [_series(row) for row in rows]


async def covering(db: Session, participant: str, point: str, day: date) -> list[DaySeries]:
    """Returns every version of the readings that begin before a day and reach into it, each one's newest first."""
    earlier = "participant = $1 AND family = 'meter' AND point = $2 AND minutes > 60 AND day < $3"
    rows = await db.rows(
        f"""SELECT {_COLUMNS} FROM isom_values WHERE {earlier} AND (day, product) IN (
                SELECT day, product FROM isom_values WHERE {earlier} AND starts_at + minutes * interval '1 minute' > $4)
            ORDER BY {_SERIES}, {NEWEST_FIRST}""",
        *(participant, point, day, days.bounds(day)[0]),
    )
    return [_series(row) for row in rows]

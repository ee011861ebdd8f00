"""Stores findings, and the checks that could not be made."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import NamedTuple
from uuid import UUID

from gateway.backoffice.findings import mark_records
from gateway.backoffice.findings.check import Remark, Scope
from gateway.backoffice.findings.events import MOST_NAMED, FindingOpened
from gateway.backoffice.findings.models import Discrepancy, Finding, Kind, Overview, State, Unchecked, UncheckedKind
from gateway.store.database import Session

_COMPARED = "kind, nullif(point, '') AS point, first, last"
_SHOWN = f"""id, number, {_COMPARED}, expected, found, unit, eur, text, basis, state, opened_at, closed_at,
             accepted_by, note"""
_SELECTED = """participant = $1 AND last >= $2 AND first <= $3 AND ($4::text IS NULL OR kind = $4)
               AND ($5::text IS NULL OR point = $5)"""
_IN_SCOPE = "participant = $1 AND kind = ANY($2) AND point = ANY($3) AND last BETWEEN $4 AND $5"
_UNANNOUNCED = "state = 'open' AND NOT announced"

# A finding keeps its state unless it was gone, or was accepted with other figures. A price that comes later is none.
_STAYS = """kept.state = 'open' OR kept.state = 'accepted'
            AND (kept.expected, kept.found) IS NOT DISTINCT FROM (excluded.expected, excluded.found)
            AND (kept.eur <> excluded.eur) IS NOT true"""
_HISTORY = ("state", "announced", "opened_at", "closed_at", "accepted_by", "note")
_OPEN = f"""
    INSERT INTO backoffice_findings AS kept
        (participant, kind, point, first, last, subject, text, expected, found, unit, eur, basis)
    VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12)
    ON CONFLICT (participant, point, last, kind, first, subject) DO UPDATE
    SET text = $7, expected = $8, found = $9, unit = $10, eur = $11, basis = $12,
        {", ".join(f"{name} = CASE WHEN {_STAYS} THEN kept.{name} ELSE excluded.{name} END" for name in _HISTORY)}
    RETURNING id"""


@dataclass(frozen=True)
class Selection:
    """A participant's findings, or checks that could not be made, that touch some days."""

    participant: str
    first: date = date.min
    last: date = date.max
    kind: Kind | None = None
    point: str | None = None

    def arguments(self) -> tuple[object, ...]:
        """Returns the values for $1 to $5 of its condition."""
        return self.participant, self.first, self.last, self.kind, self.point


class NumberedUnchecked(NamedTuple):
    """A check that could not be made, and its place in the list."""

    number: int
    unchecked: Unchecked


class Unannounced(NamedTuple):
    """A kind of which findings have opened that no event has told of."""

    participant: str
    kind: Kind
    since: datetime


def _row(participant: str, remark: Remark) -> tuple[object, ...]:
    return participant, remark.kind, remark.point or "", remark.first, remark.last, remark.subject, remark.text


async def replace(
    tx: Session, participant: str, kinds: Sequence[Kind], scope: Scope, remarks: Sequence[Remark]
) -> None:
    """Brings a scope's findings of these kinds in line with what a check has just said."""
    in_scope = participant, kinds, scope.points or [""], scope.first, scope.last
    await tx.run(f"DELETE FROM backoffice_unchecked WHERE {_IN_SCOPE}", *in_scope)
    await tx.rows_for_each(
        """INSERT INTO backoffice_unchecked (participant, kind, point, first, last, subject, text)
           VALUES ($1, $2, $3, $4, $5, $6, $7)""",
        [_row(participant, remark) for remark in remarks if isinstance(remark, Unchecked)],
    )
    standing = await tx.rows_for_each(
        _OPEN,
        [
            (*_row(participant, remark), remark.expected, remark.found, remark.unit, remark.eur, remark.basis)
            for remark in remarks
            if isinstance(remark, Discrepancy)
        ],
    )
    await tx.run(
        f"""UPDATE backoffice_findings AS finding SET state = 'gone', closed_at = clock_timestamp()
            WHERE {_IN_SCOPE} AND state <> 'gone' AND id NOT IN (SELECT unnest($6::uuid[]))
              AND NOT EXISTS (SELECT FROM backoffice_unchecked
                              WHERE participant = $1 AND point IN ('', finding.point) AND kind = finding.kind
                                AND finding.last BETWEEN first AND last AND subject IN ('', finding.subject))""",
        *(*in_scope, [row["id"] for row in standing]),
    )


async def listing(
    db: Session, selection: Selection, states: Sequence[State] | None = None, *, after: int = 0, limit: int
) -> list[Finding]:
    """Returns findings in the order in which they were first found."""
    rows = await db.rows(
        f"""SELECT {_SHOWN} FROM backoffice_findings
            WHERE {_SELECTED} AND ($6::text[] IS NULL OR state = ANY($6)) AND number > $7 ORDER BY number LIMIT $8""",
        *(*selection.arguments(), states, after, limit),
    )
    return [Finding.model_validate(row) for row in rows]


async def unchecked(db: Session, selection: Selection, *, after: int = 0, limit: int) -> list[NumberedUnchecked]:
    """Returns the checks that could not be made, in the order in which they were last tried."""
    rows = await db.rows(
        f"""SELECT number, {_COMPARED}, text FROM backoffice_unchecked
            WHERE {_SELECTED} AND number > $6 ORDER BY number LIMIT $7""",
        *(*selection.arguments(), after, limit),
    )
    return [NumberedUnchecked(row.pop("number"), Unchecked.model_validate(row)) for row in rows]


async def count_open(db: Session, selection: Selection) -> int:
    """Counts the open findings."""
    query = f"SELECT count(*) FROM backoffice_findings WHERE {_SELECTED} AND state = 'open'"
    return int(await db.value(query, *selection.arguments()))


async def overview(db: Session, selection: Selection) -> Overview:
    """Counts what is open and what could not be checked. Whatever is read after it is at least as far."""
    checking = await mark_records.are_waiting(db, selection.participant, selection.first, selection.last)
    kinds = await db.rows(
        f"""SELECT kind, count(*), min(first) AS first, max(last) AS last, substr(min(first || text), 11) AS text
            FROM backoffice_unchecked WHERE {_SELECTED} GROUP BY kind ORDER BY kind""",
        *selection.arguments(),
    )
    return Overview(
        open=await count_open(db, selection),
        unchecked=[UncheckedKind.model_validate(row) for row in kinds],
        checking=checking,
    )


async def lock(tx: Session, participants: Sequence[str], id: UUID) -> tuple[str, Finding] | None:
    """Returns a finding and whose it is, and keeps it from changing until the commit."""
    query = f"SELECT participant, {_SHOWN} FROM backoffice_findings WHERE id = $1 AND participant = ANY($2) FOR UPDATE"
    row = await tx.row(query, id, participants)
    return (row.pop("participant"), Finding.model_validate(row)) if row else None


async def accept(tx: Session, id: UUID, by: str, note: str) -> Finding:
    """Accepts a locked finding."""
    row = await tx.row(
        f"""UPDATE backoffice_findings SET state = 'accepted', closed_at = clock_timestamp(), accepted_by = $2,
                note = $3 WHERE id = $1 RETURNING {_SHOWN}""",
        *(id, by, note),
    )
    return Finding.model_validate(row)


async def unannounced(db: Session, participants: Sequence[str], kinds: Sequence[Kind]) -> list[Unannounced]:
    """Returns the kinds that an event has yet to tell of."""
    rows = await db.rows(
        f"""SELECT owner, wanted, opened_at FROM unnest($1::text[]) AS owner, unnest($2::text[]) AS wanted,
                LATERAL (SELECT opened_at FROM backoffice_findings WHERE (participant, kind) = (owner, wanted)
                         AND {_UNANNOUNCED} ORDER BY opened_at LIMIT 1) AS oldest""",
        *(participants, kinds),
    )
    return [Unannounced(*row.values()) for row in rows]


async def announce(tx: Session, participant: str, kind: Kind) -> None:
    """Raises one event for all the findings of a kind that have opened since the last."""
    rows = await tx.rows(
        f"""WITH opened AS (UPDATE backoffice_findings SET announced = true
                            WHERE participant = $1 AND kind = $2 AND {_UNANNOUNCED} RETURNING *)
            SELECT totals.*, {_SHOWN}
            FROM opened,
                 (SELECT count(*), min(first) AS since, max(last) AS until, sum(eur) AS worth FROM opened) AS totals
            ORDER BY abs(eur) DESC NULLS LAST, number LIMIT $3""",
        *(participant, kind, MOST_NAMED),
    )
    if not rows:
        return
    findings = [Finding.model_validate(row, extra="ignore") for row in rows]
    totals, greatest = rows[0], findings[0]
    place = f"{greatest.point} on {greatest.first}" if greatest.point else str(greatest.first)
    opened = f"{totals['count']:,} findings of the kind {kind} have opened. One of them" if len(rows) > 1 else kind
    event = FindingOpened(
        message=f"{opened}, for {place}: {greatest.text}",
        kind=kind,
        count=totals["count"],
        first=totals["since"],
        last=totals["until"],
        eur=totals["worth"],
        findings=findings,
    )
    tx.emit(participant, event)

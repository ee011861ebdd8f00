"""Gathers every concern, puts those with a like cause together, and sorts them by their gates."""

import hashlib
from collections.abc import AsyncIterator, Hashable, Iterable, Sequence
from datetime import date, datetime, timedelta
from typing import NamedTuple

from gateway.backoffice.attention import alerts, ended_jobs, open_jobs, records, slots
from gateway.backoffice.attention.models import MOST_JOBS_NAMED, AttentionItem, Concern
from gateway.backoffice.findings import records as findings
from gateway.engine.core import Engine
from gateway.isom.changes import records as changes
from gateway.isom.changes import tracking
from gateway.market import days, working_days
from gateway.notify import service
from gateway.store.database import Session


class Group(NamedTuple):
    """An item of the list, and the concerns that it stands for."""

    item: AttentionItem
    concerns: list[Concern]


async def groups(engine: Engine, db: Session, participants: Sequence[str], now: datetime) -> list[Group]:
    """Returns all that needs a person at that time."""
    ahead = working_days.through_next_working_day(days.day_of(now))
    concerns = await open_jobs.concerns(engine, db, participants, ahead, now)
    concerns += await ended_jobs.concerns(engine, db, participants, ahead)
    concerns += [concern async for concern in alerts.concerns(engine, db, participants, now, ahead[0])]
    concerns += [concern async for concern in _of_receivers(engine, db, participants)]
    for participant in participants:
        concerns += [concern async for concern in slots.concerns(engine, db, participant, ahead, now)]
        concerns += [concern async for concern in _of_changes(engine, db, participant, now)]
        concerns += [concern async for concern in _of_findings(db, participant)]
    dismissed = await records.dismissed(db, [concern.key for concern in concerns if concern.dismiss_scope])
    return grouped((concern for concern in concerns if concern.key not in dismissed), now)


def grouped(concerns: Iterable[Concern], now: datetime) -> list[Group]:
    """Puts like concerns together, with the nearest gate first.

    An account that cannot call OKTE leads, since nothing else can be mended meanwhile.
    What has no open gate comes after the gates of the next 24 hours, and before those that are further off.
    """

    def urgency(concern: Concern) -> tuple[bool, datetime, bool]:
        is_cut_off = concern.kind.startswith("account.")
        return not is_cut_off, concern.gate or now + timedelta(hours=24), concern.kind == "findings.open"

    alike: dict[Hashable, list[Concern]] = {}
    for concern in sorted(concerns, key=urgency):
        sort = concern.key if concern.alike is None else (concern.kind, concern.participant, concern.alike)
        alike.setdefault(sort, []).append(concern)
    return [Group(_item(members), members) for members in alike.values()]


def _item(members: Sequence[Concern]) -> AttentionItem:
    first = members[0]
    return AttentionItem(
        id=hashlib.sha256("\n".join(sorted(concern.key for concern in members)).encode()).hexdigest()[:24],
        kind=first.kind,
        participant=first.participant,
        text=first.text if len(members) == 1 else _text_of_several(members),
        cause=first.cause,
        count=len(members),
        day=first.day,
        slot=first.slot,
        gate=first.gate,
        since=min((concern.since for concern in members if concern.since), default=None),
        jobs=[job for concern in members for job in concern.jobs][:MOST_JOBS_NAMED],
        dismiss_scope=first.dismiss_scope,
    )


def _text_of_several(members: Sequence[Concern]) -> str:
    text, dated = members[0].text_of_several, sorted({concern.day for concern in members if concern.day})
    if len(dated) == len(members):
        return f"{text}: {len(dated)} days, from {dated[0]} to {dated[-1]}."
    span = " to ".join(str(day) for day in sorted({*dated[:1], *dated[-1:]}))
    return f"{text}: {len(members)} times, for {span}." if span else f"{text}: {len(members)} times."


async def _of_receivers(engine: Engine, db: Session, participants: Sequence[str]) -> AsyncIterator[Concern]:
    deliveries = await service.status(db, engine.settings, participants)
    for what, receivers in (("Webhooks", deliveries.webhooks), ("Alerts", deliveries.alerts)):
        for receiver in (receiver for receiver in receivers if receiver.failing):
            yield Concern(
                key=f"{what} {receiver.name}",
                kind="delivery.failing",
                participant=None,
                text=f"{what} are not getting through to {receiver.name}.",
                cause=receiver.error or "",
                since=receiver.failing_since,
            )


async def _of_changes(engine: Engine, db: Session, participant: str, now: datetime) -> AsyncIterator[Concern]:
    for stored in await changes.unanswered(db, participant, records.MOST):
        change = tracking.view(engine.settings, stored)
        if change.state not in ("approved", "rejected", "cancelled"):
            yield Concern(
                key=f"change {participant} {change.id}",
                kind="balance_group_change.unanswered",
                participant=participant,
                text=f"{change.point} is to move to another balance group on {change.first}.",
                cause=f"Object by {days.local_text(change.respond_by)} if that is wrong. Silence is consent.",
                gate=change.respond_by if now < change.respond_by else None,
                since=stored.issued_at,
                dismiss_scope="metering",
                alike="change",
                text_of_several="A point is to move to another balance group",
            )


async def _of_findings(db: Session, participant: str) -> AsyncIterator[Concern]:
    if count := await findings.count_open(db, findings.Selection(participant, date.min, date.max, None, None)):
        yield Concern(
            key=f"findings {participant}",
            kind="findings.open",
            participant=participant,
            text="1 finding is open." if count == 1 else f"{count:,} findings are open.",
            cause="Meter values or OKTE's figures do not add up. Have them mended, or accept them.",
        )

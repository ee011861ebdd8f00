"""When a document that is late, or can still change, is asked for again."""

from dataclasses import MISSING, fields, replace
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

from gateway.engine import publication_polling
from gateway.store.jobs.models import Job

DEFAULTS = SimpleNamespace(poll_interval=5)


def calls(start, end, wait):
    required = [column.name for column in fields(Job) if column.default is column.default_factory is MISSING]
    job = Job(**dict.fromkeys(required) | {"now": start, "stored_notes": {"patient": True}})
    while job.now < end:
        yield job.now
        outcome = wait(job)
        later = job.now + timedelta(seconds=outcome.after)
        job = replace(job, now=later, stored_notes=job.stored_notes | outcome.changed_notes())


def test_a_mismatch_is_seen_while_half_of_the_time_to_correct_it_is_left():
    start = datetime(2026, 4, 30, 11, 30, tzinfo=UTC)
    gate = start + timedelta(hours=2.5)
    looks = list(calls(start, gate, lambda job: publication_polling.watch(DEFAULTS, job, gate)))
    for one, next in zip(looks, [*looks[1:], gate], strict=True):
        assert next - one <= max((gate - one) / 2 + timedelta(seconds=1), timedelta(minutes=1))
    assert len(looks) < 20


def test_late_results_are_asked_for_when_the_schedule_needs_them():
    start = datetime(2026, 4, 30, 9, 45, tzinfo=UTC)
    needed = start + timedelta(minutes=90)
    asked = calls(
        start,
        needed + timedelta(seconds=1),
        lambda job: publication_polling.not_published(DEFAULTS, job, "", [], needed_at=needed),
    )
    assert list(asked)[10:] == [needed]

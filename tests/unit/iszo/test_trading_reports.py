"""What is shown of OKTE's verdicts and reports, and when it is asked for."""

from dataclasses import MISSING, fields, replace
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from types import SimpleNamespace
from uuid import uuid4

import pytest

from gateway.cli.commands.read import read_document
from gateway.engine import publication_polling
from gateway.iszo import reports, versions
from gateway.iszo.models import Frame, NamedSeries, Series
from gateway.iszo.records import Version
from gateway.market import days
from gateway.market.reasons import Reason
from gateway.store.jobs.models import Job
from tests.support.world import MAIN, PARTNER

DAY = date(2026, 5, 1)
DEFAULTS = SimpleNamespace(system=SimpleNamespace(poll_interval=5))


def test_a_period_that_okte_refused_is_unknown_and_may_change():
    sent = NamedSeries(id="S", version=1, counterparty=PARTNER, side="buy", values=[1] * 96)
    reasons = [{"code": "A21", "series": "S"}, {"code": "A42", "series": "S", "start": "any", "periods": [3]}]
    version = Version(
        "day-ahead",
        1,
        "SUB",
        uuid4(),
        [sent],
        "partial",
        [Reason(text="", **why) for why in reasons],
        datetime.now(UTC),
    )
    assert version.standing()[0].values[1:4] == [1, None, 1]
    frame = Frame(day=DAY, process="intraday", sender="balance_responsible", subject=MAIN, identification="SUB")
    assert versions.changes(frame, [Series(counterparty=PARTNER, side="buy", values=[1] * 96)], [version]) == (
        {},
        {3},
    )


@pytest.mark.parametrize(("overall", "own", "net"), [("A06", [], 5), ("A08", [], None), ("A08", ["A20"], 0)])
def test_a_rejected_global_position_is_not_shown_as_ours(overall, own, net):
    start, end = days.bounds(DAY)
    flow = {"id": "S", "in_party": MAIN, "out_party": PARTNER, "unit": "MAW", "imposed": False}
    flow |= {"reasons": [{"code": code} for code in own], "periods": [{"start": start, "end": end, "value": 5}]}
    report = {"day": DAY, "version": 1, "final": True, "reasons": [{"code": overall}], "series": [flow]}
    assert reports.position(report | {"confirms": "SUB"}, MAIN)["periods"][0]["net"] == net


@pytest.mark.parametrize("sign", ["", "-"])
def test_a_purchase_is_paid_for_whichever_sign_okte_gives_it(sign):
    profile = f'<ProfileData profile-role="SP02"><Data period="0" value="{sign}80.50" unit="EUR"/></ProfileData>'
    document = f'<ISOTEDATA message-code="963"><Trade trade-day="{DAY}">{profile}</Trade></ISOTEDATA>'
    assert read_document(document.encode()).data["daily"]["paid"] == Decimal("80.50")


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

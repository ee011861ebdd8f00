"""What each answer to a status question means for a schedule."""

from dataclasses import replace
from datetime import date

import pytest

from gateway.entsoe.acknowledgement import Acknowledgement, DocumentReason
from gateway.iszo.schedules.models import NamedSeries, ScheduleDocument
from gateway.iszo.schedules.reconcile import ScheduleFacts, ScheduleReconciler
from gateway.market import days
from gateway.market.reasons import reason
from gateway.store.jobs.models import cancelled_by
from tests.support.world import MAIN, PARTNER

DAY, SHORT, LONG = date(2027, 1, 12), 5, 500

# Version 3 has left, and its reply was lost. OKTE shows nothing.
LOST = ScheduleFacts(
    document=ScheduleDocument(
        day=DAY,
        process="day-ahead",
        sender="balance_responsible",
        subject=MAIN,
        identification="OURS",
        version=3,
        series=[NamedSeries(id="S", version=3, counterparty=PARTNER, side="buy", values=[1] * 96)],
    ),
    state="in_doubt",
    reasons=[],
    taken=False,
    polls=0,
    restored=False,
    after_gap=False,
    too_late=False,
    end_if_absent=None,
    has_successor=False,
    acknowledgement=None,
    by_identifier=False,
    about_question=False,
    can_still_arrive=True,
    refused_may_be_later=False,
    awaited=[3],
    accepted=[],
    lost_in_restore=[],
    short_wait=SHORT,
    long_wait=LONG,
)


def shows(version, *codes, identification="OURS"):
    reasons = [DocumentReason(code=code, text=code) for code in codes]
    return {"acknowledgement": Acknowledgement(identification=identification, version=version, reasons=reasons)}


TAKEN = {"state": "pending", "taken": True, "by_identifier": True}
TWO_ATTEMPTS = {"awaited": [2, 3]}
OVER = {"too_late": True, "can_still_arrive": False}
QUESTION_REFUSED = shows(None, "A02", "A53", identification=None) | {"about_question": True}
UNSENT = {"state": "queued", "awaited": []}
RESTORED, NEW_AFTER_RESTORE = UNSENT | {"restored": True}, UNSENT | {"after_gap": True}

# What differs from LOST; then the state, the next step and the first reason's code.
CASES = {
    "accepted": (shows(3, "A01"), "succeeded", None, "A01"),
    "accepted in part": (shows(3, "A03"), "partial", None, "A03"),
    "refused": (shows(3, "A02", "A42"), "rejected", None, "A02"),
    "accepted, and seen only after the gate": (OVER | shows(3, "A01"), "succeeded", None, "A01"),
    "not shown once": ({}, "in_doubt", SHORT, None),
    "not shown twice": ({"polls": 1}, "in_doubt", "send", None),
    "an older job's version is shown": (shows(2, "A01"), "in_doubt", SHORT, None),
    "somebody else's has our number": (shows(3, "A01", identification="PORTAL"), "in_doubt", SHORT, None),
    "no number is shown": (shows(None, "A01"), "in_doubt", SHORT, None),
    "the first attempt was accepted": (TWO_ATTEMPTS | shows(2, "A01"), "succeeded", None, "A01"),
    "the first attempt was refused": (TWO_ATTEMPTS | shows(2, "A02"), "in_doubt", SHORT, None),
    "the second was refused for its values": (TWO_ATTEMPTS | shows(3, "A02", "A42"), "rejected", None, "A02"),
    "the second was refused as late": (TWO_ATTEMPTS | shows(3, "A02", "A57"), "in_doubt", None, "unknown"),
    "the only one was refused as late": (shows(3, "A02", "A57"), "rejected", None, "A02"),
    "a later version is accepted": ({"accepted": [4]}, "superseded", None, "superseded"),
    "replaced, and may still arrive": ({"has_successor": True, "polls": 9}, "in_doubt", SHORT, None),
    "replaced, and never shown": ({"has_successor": True, "can_still_arrive": False}, "in_doubt", None, "unknown"),
    "after the gate, and may still arrive": ({"too_late": True, "polls": 9}, "in_doubt", SHORT, None),
    "after the gate, and never arrived": (OVER, "missed", None, "gate_closed"),
    "cancelled, and never arrived": (
        {"end_if_absent": cancelled_by("eva"), "can_still_arrive": False},
        *("cancelled", None, "cancelled"),
    ),
    "hidden by somebody else's": (OVER | shows(1, "A01", identification="PORTAL"), "in_doubt", None, "unknown"),
    "hidden by a late refusal": (OVER | shows(2, "A02") | {"refused_may_be_later": True}, "in_doubt", None, "unknown"),
    "hidden by a refused question": (OVER | QUESTION_REFUSED, "in_doubt", None, "unknown"),
    "taken, without a verdict": (TAKEN | {"polls": 9}, "pending", SHORT, None),
    "taken, and overdue": (TAKEN | OVER | {"state": "in_doubt"}, "in_doubt", LONG, None),
    "taken, and accepted without a number": (TAKEN | shows(None, "A01"), "succeeded", None, "A01"),
    "taken, and another number is shown": (TAKEN | shows(2, "A01"), "pending", SHORT, None),
    "taken, and the question is refused": (TAKEN | QUESTION_REFUSED, "pending", SHORT, "question_refused"),
    "taken, and no longer refused": (TAKEN | {"reasons": [reason("question_refused", "")]}, "pending", SHORT, None),
    "restored, and OKTE got nothing": (RESTORED, "queued", "send", None),
    "restored, and OKTE got a version": (RESTORED | {"lost_in_restore": [3]}, "in_doubt", None, "unknown"),
    "restored, and replaced": (RESTORED | {"has_successor": True}, "superseded", None, "superseded"),
    "restored after the gate": (RESTORED | OVER, "missed", None, "gate_closed"),
    "restored after the gate, and hidden": (
        RESTORED | OVER | shows(1, "A01", identification="PORTAL"),
        *("in_doubt", None, "unknown"),
    ),
    "restored, and its attempt is shown": ({"restored": True} | shows(3, "A01"), "succeeded", None, "A01"),
    "restored, and the question is refused": (RESTORED | QUESTION_REFUSED, "queued", SHORT, "question_refused"),
    "restored, and it stays refused": (RESTORED | QUESTION_REFUSED | {"polls": 2}, "in_doubt", None, "unknown"),
    "new after a restore": (NEW_AFTER_RESTORE | {"lost_in_restore": [3]}, "queued", "send", None),
    "new, and the question stays refused": (
        NEW_AFTER_RESTORE | QUESTION_REFUSED | {"polls": 2},
        *("queued", "send", "question_refused"),
    ),
}


@pytest.mark.parametrize(("change", "state", "then", "code"), CASES.values(), ids=CASES)
def test_decide(change, state, then, code):
    outcome = ScheduleReconciler.decide(replace(LOST, **change))
    next_step = "send" if outcome.step == "send" else outcome.after
    assert (outcome.state, next_step, outcome.reasons[0].code if outcome.reasons else None) == (state, then, code)


def test_the_result_names_the_version_that_was_accepted():
    assert ScheduleReconciler.decide(replace(LOST, **TWO_ATTEMPTS, **shows(2, "A01"))).result.version == 2


def test_a_reason_names_its_counterparty_and_periods():
    grid = days.periods(DAY, 15)
    refused = DocumentReason(code="A42", text="", series="S", start=grid[2].start, end=grid[3].end)
    answer = Acknowledgement(identification="OURS", version=3, reasons=[DocumentReason(code="A03", text=""), refused])
    why = ScheduleReconciler.decide(replace(LOST, acknowledgement=answer)).reasons[1]
    assert (why.counterparty, why.side, why.periods) == (PARTNER, "buy", [3, 4])

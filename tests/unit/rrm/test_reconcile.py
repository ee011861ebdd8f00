"""What the answers about an upload mean for its job, case by case."""

from datetime import UTC, datetime
from uuid import uuid4

import pytest

from gateway.market.reasons import reason
from gateway.rrm.receipts.documents import read_status
from gateway.rrm.reports.models import ListReply, Search
from gateway.rrm.reports.reconcile import Downloaded, Filed, Followed, Listed, ReportReconciler
from gateway.store.jobs.models import Outcome, cancelled_by
from tests.unit.rrm.test_receipts import NO, OK, receipt, reply

decide = ReportReconciler.decide

POLL = 20
AWAITING_APPROVAL, SENT, CONFIRMED, REFUSED, NOT_SENDING = (
    f"<ProcessingState><Id>{code}</Id></ProcessingState>" for code in (1, 3, 4, 5, 6)
)
ERROR = "<Errors>Try later.</Errors>"


def codes(outcome):
    return None if outcome.reasons is None else [reason.code for reason in outcome.reasons]


def test_a_report_that_is_found_is_followed_under_its_id():
    limit = datetime(2027, 1, 25, tzinfo=UTC)
    outcome = decide(Filed(report_id=7, kind="table2", first_poll=5, verdict_by=limit))
    assert (outcome.state, outcome.step, outcome.after, outcome.verdict_by) == ("pending", "check", 5, limit)
    assert (codes(outcome), outcome.changed_notes()) == (["found"], {"report_id": 7})
    assert outcome.result.model_dump() == {"report_id": 7, "kind": "table2", "state": None, "receipt": None}


def followed(content, **facts):
    """OKTE's answer about a pending report of two records."""
    usual = {"job_state": "pending", "job_reasons": [], "record_count": 2, "state_before": None, "polls_before": 0}
    status = read_status(reply(content))
    return Followed(job_id=uuid4(), report_id=7, kind="table2", status=status, next_poll=POLL, **usual | facts)


OVERDUE = {"job_state": "in_doubt", "job_reasons": [reason("no_verdict", "Late."), reason("okte_error", "Old.")]}

# The facts, and then the job's state, its reasons, the report's state, the polls counted and the events.
FOLLOWING = {
    "on its way": (followed(SENT, polls_before=3), "pending", [], "sent", 0, []),
    "only an error": (followed(ERROR, state_before="sent"), "pending", ["okte_error"], "sent", 0, []),
    "overdue": (followed(SENT, **OVERDUE), "in_doubt", ["no_verdict"], "sent", 0, []),
    "late verdict": (followed(CONFIRMED + receipt(OK, OK), **OVERDUE), "succeeded", [], "confirmed", None, []),
    "receipt alone": (followed(receipt(OK, OK), state_before="sent"), "succeeded", [], "sent", None, []),
    "one refused": (followed(CONFIRMED + receipt(OK, NO)), "partial", ["rejected_content"], "confirmed", None, []),
    "both refused": (followed(REFUSED + receipt(NO, NO)), "rejected", ["rejected_content"] * 2, "refused", None, []),
    "no record named": (followed(REFUSED + receipt(errors=1)), "rejected", ["refused"], "refused", None, []),
    "no record counted": (
        followed(CONFIRMED + receipt(NO), record_count=0),
        *("rejected", ["rejected_content"], "confirmed", None, []),
    ),
    "the receipt may come": (followed(CONFIRMED, polls_before=3), "pending", [], "confirmed", 4, []),
    "it came at last": (followed(CONFIRMED + receipt(OK, OK), polls_before=4), "succeeded", [], "confirmed", None, []),
    "confirmed without": (followed(CONFIRMED, polls_before=4), "succeeded", ["no_receipt"], "confirmed", None, []),
    "refused without": (followed(REFUSED, polls_before=4), "rejected", ["no_receipt"], "refused", None, []),
    "begins to await approval": (
        followed(AWAITING_APPROVAL),
        *("pending", ["awaiting_approval"], "awaiting_approval", 0, [("report.awaiting_approval", "warning")]),
    ),
    "still awaits approval": (
        followed(AWAITING_APPROVAL, state_before="awaiting_approval"),
        *("pending", ["awaiting_approval"], "awaiting_approval", 0, []),
    ),
    "never to be sent": (
        followed(NOT_SENDING),
        *("rejected", ["not_sending"], "not_sending", None, [("report.not_sending", "critical")]),
    ),
}


@pytest.mark.parametrize("case", FOLLOWING)
def test_following_a_report(case):
    facts, state, reasons, report_state, polls, events = FOLLOWING[case]
    outcome = decide(facts)
    assert (outcome.state, codes(outcome), outcome.result.state) == (state, reasons, report_state)
    assert [(event.type_name(), event.severity) for event in outcome.events] == events
    assert outcome.result.receipt == (facts.status.receipt and facts.status.receipt.summary)
    goes_on = (POLL, {"looks": polls}) if polls is not None else (None, {})
    assert (outcome.after, outcome.changed_notes()) == goes_on
    assert outcome.step == "check"  # never another upload


SEARCHING = {
    "job_state": "in_doubt",
    "next_poll": POLL,
    "seconds_until_settled": -1,
    "of_other_jobs": frozenset(),
    "end_if_absent": None,
}


def listed(report_ids, errors=(), **facts):
    usual = SEARCHING | {"search": Search(), "asked_when_settled": True, "with_other_identifiers": frozenset()}
    return Listed(reply=ListReply(report_ids=report_ids, errors=errors), **usual | facts)


def early(report_ids, seconds):
    return listed(report_ids, asked_when_settled=False, seconds_until_settled=seconds)


def compared(comparison, search, **facts):
    return Downloaded(comparison=comparison, search=search, **SEARCHING | {"versions": 1} | facts)


LAST = Search(waiting=[8], final=True)
ASKS, SENDS, WAITS_FOR_A_PERSON = ("in_doubt", "check", 0), ("in_doubt", "send", 0), ("in_doubt", "check", None)

# The facts, and then the job's state, step and wait, its reasons, and the search that it keeps.
SEARCHES = {
    "no list": (listed(None, ["Timeout"]), ("in_doubt", "check", POLL), ["okte_error"], None),
    "newest first": (listed([7, 9, 8]), ASKS, None, Search(waiting=[9, 8, 7], final=True)),
    "known to be others": (
        listed([6, 7, 8, 9], search=Search(others=[6], unclear=[9]), of_other_jobs={7}, with_other_identifiers={8}),
        *(ASKS, None, Search(waiting=[9], others=[6], final=True)),
    ),
    "early list": (early([8], 100), ASKS, None, Search(waiting=[8])),
    "can land for long": (early([], 100), ("in_doubt", "check", POLL), None, Search()),
    "can land for a moment": (early([], 2), ("in_doubt", "check", 2.05), None, Search()),
    "could land when asked": (early([], -3), ("in_doubt", "check", 0.05), None, Search()),
    "absent": (listed([]), SENDS, None, Search()),
    "absent after a restore": (listed([], job_state="queued"), ("queued", "send", 0), None, Search()),
    "absent and cancelled": (
        listed([], end_if_absent=cancelled_by("desk")),
        *(("cancelled", "check", None), ["cancelled"], Search()),
    ),
    "another, and more wait": (
        compared("other", Search(waiting=[9, 8], version=1), versions=2),
        *(ASKS, None, Search(waiting=[8], others=[9])),
    ),
    "another, from an early list": (
        compared("other", Search(waiting=[8])),
        *(("in_doubt", "check", 0.05), None, Search(others=[8])),
    ),
    "all are others": (compared("other", LAST), SENDS, None, Search(others=[8])),
    "perhaps the other version": (
        compared("missing", LAST, versions=2),
        *(ASKS, None, Search(waiting=[8], version=1, final=True)),
    ),
    "in no version": (
        compared("missing", Search(waiting=[8], version=1, final=True), versions=2),
        *(WAITS_FOR_A_PERSON, ["unclear"], Search()),
    ),
    "our identifiers": (compared("similar", LAST, versions=2), WAITS_FOR_A_PERSON, ["unclear"], Search()),
    "an earlier one was unclear": (
        compared("other", Search(waiting=[8], unclear=[9], final=True)),
        *(WAITS_FOR_A_PERSON, ["unclear"], Search(others=[8])),
    ),
    "unclear outweighs giving up": (
        compared("similar", LAST, end_if_absent=Outcome("failed")),
        *(WAITS_FOR_A_PERSON, ["unclear"], Search()),
    ),
    "another job has claimed it": (compared("similar", LAST, of_other_jobs={8}), SENDS, None, Search()),
}


@pytest.mark.parametrize("case", SEARCHES)
def test_searching_for_a_report(case):
    facts, next_step, reasons, search = SEARCHES[case]
    outcome = decide(facts)
    assert ((outcome.state, outcome.step, outcome.after), codes(outcome)) == (next_step, reasons)
    assert outcome.changed_notes() == ({"search": search} if search else {})

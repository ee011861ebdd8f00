"""What a listing shows decides about a request for a change of balance group whose verdict never came."""

from datetime import date

import pytest

from gateway.isom.changes.models import Change, ChangeRequest
from gateway.isom.changes.reconcile import ChangeFacts, ChangeReconciler

ASKED = {"point": "24ZSANDBOX00001P", "first": date(2025, 5, 1), "balance_group": "24YSANDBOX-BG-13"}

# The ids that were known at the send, how each listed change differs from the request, and whether OKTE holds it.
CASES = {
    "no change": ([], [], False),
    "a new change": ([], [{"id": "1"}], True),
    "an earlier try": (["1"], [{"id": "1"}], False),
    "a new change beside an earlier try": (["1"], [{"id": "1"}, {"id": "2"}], True),
    "another day": ([], [{"id": "1", "first": date(2025, 5, 2)}], False),
    "another group": ([], [{"id": "1", "balance_group": "24YSANDBOX-BG-21"}], False),
    "another point": ([], [{"id": "1", "point": "24ZSANDBOX00002N"}], False),
    "no attempt on record": (None, [{"id": "1"}], False),
}


@pytest.mark.parametrize(("known_before", "shown", "held"), CASES.values(), ids=CASES)
def test_a_request_succeeds_only_if_a_new_change_matches_it(known_before, shown, held):
    changes = tuple(Change.model_validate(ASKED | fields) for fields in shown)

    outcome = ChangeReconciler.decide(ChangeFacts("X.1", ChangeRequest(**ASKED), known_before, changes))

    if held:
        assert (outcome.state, outcome.assumed, outcome.result.document_number) == ("succeeded", True, "X.1")
    else:
        assert (outcome.state, outcome.after, outcome.result) == ("in_doubt", None, None)
    assert [reason.code for reason in outcome.reasons] == ["reconciled" if held else "no_verdict"]

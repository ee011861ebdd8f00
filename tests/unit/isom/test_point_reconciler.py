"""What a lookup shows decides about a change to a point whose verdict never came."""

from datetime import date
from decimal import Decimal

import pytest

from gateway.isom.points.models import PointLink, PointRecord
from gateway.isom.points.reconcile import PointFacts, PointReconciler

POINT, SECOND, THIRD = "24ZSANDBOX00001P", "24ZSANDBOX00002N", "24ZSANDBOX00003L"
MAY = date(2025, 5, 1)
LINKS = [PointLink(link="paired", linked_points=[SECOND]), PointLink(link="interconnected", linked_points=[THIRD])]
LINKED = {"link": "paired", "linked_points": [SECOND], "links": LINKS}

# What was sent, the records that OKTE shows, and whether it holds what was sent.
CASES = {
    "no record": ({"voltage": "low"}, [], False),
    "the same": ({"voltage": "low"}, [{"voltage": "low", "metering": "A"}], True),
    "another value": ({"voltage": "low"}, [{"voltage": "high"}], False),
    "a field that is not shown": ({"voltage": "low"}, [{}], False),
    "another point": ({"voltage": "low"}, [{"voltage": "low", "point": SECOND}], False),
    "a later record": ({"voltage": "low"}, [{"voltage": "high"}, {"voltage": "low"}], True),
    "half in each record": ({"voltage": "low", "metering": "A"}, [{"voltage": "low"}, {"metering": "A"}], False),
    "an amount with more zeros": ({"annual_kwh": Decimal("2.5")}, [{"annual_kwh": "2.500000"}], True),
    "ended that day": ({"last": MAY}, [{"last": MAY}], True),
    "not ended": ({"last": MAY}, [{"last": date.max}], False),
    "the first link": ({"link": "paired", "linked_points": [SECOND]}, [LINKED], True),
    "the second link": ({"link": "interconnected", "linked_points": [THIRD]}, [LINKED], True),
    "half in each link": ({"link": "paired", "linked_points": [THIRD]}, [LINKED], False),
}


@pytest.mark.parametrize(("sent", "shown", "held"), CASES.values(), ids=CASES)
def test_a_change_succeeds_only_if_one_record_shows_all_of_it(sent, shown, held):
    records = tuple(PointRecord.model_validate({"point": POINT} | fields) for fields in shown)

    outcome = PointReconciler.decide(PointFacts("X.1", {"point": POINT} | sent, records))

    if held:
        assert (outcome.state, outcome.assumed, outcome.result.document_number) == ("succeeded", True, "X.1")
    else:
        assert (outcome.state, outcome.after, outcome.result) == ("in_doubt", None, None)
    assert [reason.code for reason in outcome.reasons] == ["reconciled" if held else "no_verdict"]

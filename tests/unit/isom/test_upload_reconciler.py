"""Whether OKTE holds uploaded values, by what a download shows."""

from dataclasses import replace
from datetime import date
from decimal import Decimal

import pytest

from gateway.isom.uploads import documents
from gateway.isom.uploads.models import MeterValues, ProductionValues
from gateway.isom.uploads.reconcile import UploadFacts, UploadReconciler
from gateway.isom.values.models import DaySeries
from gateway.market import days
from gateway.market.decimals import Scaled
from gateway.market.examples import POINT

DAY = date(2025, 5, 1)
GAS = {"fuel": "F01040100", "technology": "T010100"}


def meter(**sent):
    return tuple(documents.meter_lines(MeterValues(point=POINT, **sent)))


def series(product, unit, minutes, amounts, quality="measured", **more):
    amounts = Scaled.of([None if amount is None else Decimal(amount) for amount in amounts])
    return DaySeries(
        POINT, product, unit, DAY, 1, days.bounds(DAY)[0], minutes, amounts, [quality] * len(amounts), **more
    )


TWOS = {"direction": "consumption", "values": ["2.0"] * 96}
ONE_DAY = meter(day=DAY, series=[TWOS])
BOTH_WAYS = meter(day=DAY, series=[TWOS, TWOS | {"direction": "production"}])
ESTIMATE = meter(
    readings=[{"direction": "consumption", "from": DAY, "to": "2025-05-02", "kwh": 7, "source": "estimate"}]
)
PLANT = tuple(
    documents.production_lines(
        ProductionValues(point=POINT, day=DAY, series=[TWOS | GAS | {"direction": "production"}])
    )
)
SAME, OTHER = series("PS15", "kW", 15, [2] * 96), series("PS15", "kW", 15, [2] * 95 + [3])

CASES = {
    "the same values": (ONE_DAY, [SAME], True),
    "nothing": (ONE_DAY, [], False),
    "one other value": (ONE_DAY, [OTHER], False),
    "a gap": (ONE_DAY, [series("PS15", "kW", 15, [2] * 95 + [None])], False),
    "another quality": (ONE_DAY, [series("PS15", "kW", 15, [2] * 96, "substituted")], False),
    "another unit": (ONE_DAY, [replace(SAME, unit="kWh")], False),
    "another point": (ONE_DAY, [replace(SAME, point="other")], False),
    "ours is the newest version": (ONE_DAY, [replace(SAME, version=2), OTHER], True),
    "ours is an older version": (ONE_DAY, [replace(OTHER, version=2), SAME], False),
    "one of two directions": (BOTH_WAYS, [SAME], False),
    "both directions": (BOTH_WAYS, [SAME, replace(SAME, product="PM15")], True),
    "an estimated reading": (ESTIMATE, [series("CINNY_ODBER_24", "kWh", 2880, [7], "estimated")], True),
    "a reading that ends on another day": (ESTIMATE, [series("CINNY_ODBER_24", "kWh", 1440, [7], "estimated")], False),
    "a plant's fuel": (PLANT, [series("PM15", "MW", 15, [2] * 96, variant=GAS)], True),
    "another fuel": (PLANT, [series("PM15", "MW", 15, [2] * 96, variant=GAS | {"fuel": "F01040200"})], False),
}


@pytest.mark.parametrize(("sent", "shown", "held"), CASES.values(), ids=CASES)
def test_an_upload_succeeds_only_if_okte_shows_all_that_was_sent(sent, shown, held):
    outcome = UploadReconciler.decide(UploadFacts("X.1", POINT, sent, tuple(shown)))
    assert (outcome.state, outcome.assumed) == (("succeeded", True) if held else ("in_doubt", False))

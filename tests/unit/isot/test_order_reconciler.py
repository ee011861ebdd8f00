"""What a download means for an order whose reply was lost."""

from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from uuid import uuid4

import pytest

from gateway.isot.orders.models import Order, Trade
from gateway.isot.orders.reconcile import DownloadRefused, OrderFacts, OrderReconciler
from gateway.isot.orders.records import HeldSide
from gateway.market.reasons import reason
from gateway.store.jobs.models import Outcome, cancelled_by

DAY = date(2027, 1, 12)
NOW = datetime(2027, 1, 11, 9, tzinfo=UTC)
MINUTE = timedelta(minutes=1)
CREATED = NOW - 20 * MINUTE


def order(quantity):
    return Order(blocks=[{"periods": [{"period": 1, "quantity": quantity, "price": 50}]}])


def trade(quantity, **more):
    return Trade(**dict(order(quantity)), **{"day": DAY, "side": "buy", "trade_id": "7", "version": 2} | more)


def shows(shown, **held):
    return {"shown": shown, "held": HeldSide(trade=shown, as_of=NOW, **held)}


# An order of 10 MW. OKTE shows nothing, its lost request can no longer land, and the gate is open.
LOST = OrderFacts(
    job_id=uuid4(),
    day=DAY,
    side="buy",
    state="in_doubt",
    reasons=[],
    asked=order(10),
    created_at=CREATED,
    lands_until=NOW - MINUTE,
    end_if_absent=None,
    every_try_got_a_fault=False,
    restored=False,
    version_before=None,
    refused_version=None,
    shown=None,
    asked_at=NOW,
    held=HeldSide(as_of=NOW),
    has_successor=False,
    restored_orders=[],
    older_lost_orders=[],
    now=NOW,
    gate_closed=False,
    next_poll=30,
)
CAN_LAND = {"lands_until": NOW + 5 * MINUTE}
CLOSED = {"gate_closed": True}
GIVEN_UP = {"end_if_absent": Outcome("failed")}
RESTORED = {"restored": True, "version_before": 1, "restored_orders": [order(10)]}
SEEN_LATER = {"held": HeldSide(trade=trade(5), as_of=NOW + MINUTE)}
SEND, ASK_NOW, WAIT = ("in_doubt", "send", 0), ("in_doubt", "check", 0), ("in_doubt", "check", 30)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        pytest.param({}, SEND, id="absent"),
        pytest.param(CAN_LAND, SEND, id="absent, and a second copy would do no harm"),
        pytest.param(shows(trade(5)), SEND, id="the order before it is held"),
        pytest.param(shows(trade(10, valid=False)) | {"refused_version": 2}, SEND, id="an earlier refusal is held"),
        pytest.param(shows(trade(5), foreign_since=CREATED - MINUTE), SEND, id="it was meant to replace the portal's"),
        pytest.param(shows(None, foreign_since=NOW), SEND, id="the portal has withdrawn the order before it"),
        pytest.param(RESTORED | shows(trade(5, version=1)), SEND, id="restored, and nothing has changed"),
        pytest.param(shows(trade(10)) | SEEN_LATER, ASK_NOW, id="a later download has shown something else"),
        pytest.param(CLOSED | CAN_LAND, WAIT, id="too late, but it can still land"),
        pytest.param(CAN_LAND | {"has_successor": True}, WAIT, id="replaced, but it can still land"),
        pytest.param(CAN_LAND | GIVEN_UP, WAIT, id="given up, but it can still land"),
        pytest.param(
            CLOSED | {"lands_until": NOW + timedelta(seconds=2)},
            ("in_doubt", "check", 2.1),
            id="the last read follows the time to land",
        ),
    ],
)
def test_an_order_goes_on(changes, expected):
    outcome = OrderReconciler.decide(replace(LOST, **changes))
    assert (outcome.state, outcome.step, outcome.after) == expected


@pytest.mark.parametrize(
    ("changes", "state", "text"),
    [
        (shows(trade(10)), "succeeded", "holds what was asked"),
        (shows(trade("10.0")) | CLOSED, "succeeded", "holds what was asked"),
        ({"asked": Order()}, "succeeded", "holds what was asked"),
        (shows(trade(10, valid=False)), "rejected", "as an invalid order"),
        (shows(trade(10, valid=False)) | {"refused_version": 1}, "rejected", "as an invalid order"),
        (CLOSED, "missed", "gate has closed"),
        ({"end_if_absent": cancelled_by("eva")}, "cancelled", "by eva"),
        ({"has_successor": True}, "superseded", "a later job"),
        (SEEN_LATER | {"has_successor": True}, "superseded", "a later job"),
        (shows(trade(5), foreign_since=NOW), "superseded", "did not come from this gateway"),
        (RESTORED | shows(None, foreign_since=NOW), "superseded", "restored database does not know"),
        (RESTORED | shows(trade(5, version=3)), "superseded", "restored database does not know"),
    ],
)
def test_an_order_ends(changes, state, text):
    outcome = OrderReconciler.decide(replace(LOST, **changes))
    assert (outcome.state, outcome.after, outcome.assumed, outcome.events) == (state, None, False, ())
    assert text in outcome.reasons[0].text


def test_an_order_that_arrived_has_oktes_id_and_version():
    assert dict(OrderReconciler.decide(replace(LOST, **shows(trade(10)))).result) == {"trade_id": "7", "version": 2}


def test_an_order_that_got_only_faults_is_taken_as_failed_at_once():
    outcome = OrderReconciler.decide(replace(LOST, **CAN_LAND, **GIVEN_UP, every_try_got_a_fault=True))
    assert (outcome.state, outcome.assumed) == ("failed", True)


def test_an_older_lost_order_in_force_after_the_gate_is_critical():
    outcome = OrderReconciler.decide(replace(LOST, **CLOSED, **shows(trade(5)), older_lost_orders=[order(5)]))
    assert (outcome.state, outcome.reasons[0].code) == ("superseded", "overtaken")
    assert [(event.event_type, event.severity) for event in outcome.events] == [("order.overtaken", "critical")]


def test_a_refused_download_decides_nothing():
    refusal = [reason("9", "Refused.")]
    outcome = OrderReconciler.decide(DownloadRefused(state="in_doubt", reasons=refusal, next_poll=30))
    assert outcome == Outcome("in_doubt", refusal, after=30)

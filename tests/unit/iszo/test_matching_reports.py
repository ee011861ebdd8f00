"""What is shown of OKTE's verdicts and reports."""

from datetime import UTC, date, datetime
from uuid import uuid4

import pytest

from gateway.iszo.matching import documents as reports
from gateway.iszo.schedules import versions
from gateway.iszo.schedules.models import Frame, NamedSeries, Series
from gateway.iszo.schedules.records import Version
from gateway.market import days
from gateway.market.reasons import Reason
from tests.support.world import MAIN, PARTNER

DAY = date(2026, 5, 1)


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

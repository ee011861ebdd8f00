"""What is shown of OKTE's verdicts and reports."""

from datetime import UTC, datetime
from uuid import uuid4

import pytest

from gateway.iszo.matching import documents, rules
from gateway.iszo.schedules import versions
from gateway.iszo.schedules.models import Frame, NamedSeries, SentVersion, Series
from gateway.market import days
from gateway.market.reasons import reason
from gateway.soap import xml
from tests.support import iszo
from tests.support.world import DAY, MAIN, PARTNER

ONES = [1] * len(days.periods(DAY, 15))


def test_a_period_that_okte_refused_is_unknown_and_may_change():
    version = SentVersion(
        process="day-ahead",
        version=1,
        identification="SUB",
        job_id=uuid4(),
        series=[NamedSeries(id="S", version=1, counterparty=PARTNER, side="buy", values=ONES)],
        verdict="partial",
        reasons=[reason("A21", "", series="S"), reason("A42", "", series="S", start="any", periods=[3])],
        sent_at=datetime.now(UTC),
    )
    assert version.held_series()[0].values[1:4] == [1, None, 1]
    frame = Frame(day=DAY, process="intraday", sender="balance_responsible", subject=MAIN, identification="SUB")
    assert versions.changes(frame, [Series(counterparty=PARTNER, side="buy", values=ONES)], [version]) == ({}, {3})


@pytest.mark.parametrize(("overall", "own", "net"), [("A06", [], 5), ("A08", [], None), ("A08", ["A20"], 0)])
def test_a_rejected_global_position_is_not_shown_as_ours(overall, own, net):
    report = documents.read(xml.parse(iszo.confirmation_report(overall, [iszo.flow("5", *own)]).encode()))
    assert rules.position(report, MAIN).periods[0].net == net

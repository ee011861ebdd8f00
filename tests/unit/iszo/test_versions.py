"""Leaving out the versions that later ones have replaced changes nothing."""

from datetime import UTC, date, datetime, timedelta
from decimal import Decimal

from hypothesis import given, settings
from hypothesis import strategies as st

from gateway.iszo.schedules import versions
from gateway.iszo.schedules.models import Frame, NamedSeries, SentVersion, Series, VersionOutline
from gateway.market.reasons import reason
from tests.support.world import MAIN

DAY, START = date(2027, 1, 12), datetime(2027, 1, 11, tzinfo=UTC)
PROCESSES = st.sampled_from(["day-ahead", "intraday"])
POWER_BY_PARTY = st.dictionaries(st.sampled_from("ABC"), st.integers(0, 2))
SERIES_A_REFUSED = [reason("A20", "", series="A")]
PERIOD_OF_B_REFUSED = [reason("A21", "", series="B"), reason("A42", "", series="B", start="any", periods=[3])]


def version(number, power, verdict="succeeded", reasons=(), process="intraday", identification="X", minute=None):
    return SentVersion(
        process=process,
        version=number,
        identification=identification,
        job_id=None,
        verdict=verdict,
        reasons=reasons,
        sent_at=START + timedelta(minutes=number if minute is None else minute),
        series=[
            NamedSeries(id=party, version=number, counterparty=party, side="buy", values=[Decimal(mw)] * 96)
            for party, mw in power.items()
        ],
    )


def decisive(sent):
    def outline(version):
        parties = [series.id for series in version.series]
        return VersionOutline(version, parties, parties, ["buy"] * len(parties))

    return versions.decisive([outline(version) for version in sent])


HISTORY = st.lists(
    st.fixed_dictionaries(
        {
            "power": POWER_BY_PARTY,
            "verdict": st.sampled_from(["succeeded", "partial", None, "rejected", "lost"]),
            "reasons": st.sampled_from([[], SERIES_A_REFUSED, PERIOD_OF_B_REFUSED]),
            "process": PROCESSES,
            "identification": st.sampled_from("XY"),
            "minute": st.none() | st.integers(0, 8),
        }
    ),
    max_size=8,
)


@settings(max_examples=200, deadline=None)
@given(HISTORY, PROCESSES, POWER_BY_PARTY)
def test_the_decisive_versions_lead_to_the_same_as_all(history, process, power):
    frame = Frame(day=DAY, process=process, sender="balance_responsible", subject=MAIN, identification="NEW")
    asked = [Series(counterparty=party, side="buy", values=[mw] * 96) for party, mw in power.items()]

    def conclusions(sent):
        document = versions.next_document(frame, asked, sent, 1)
        return (
            document.model_dump(exclude={"series"}),
            {series.pair: series for series in document.series},
            versions.changes(frame, asked, sent),
            versions.held(versions.accepted(sent)),
        )

    sent = [version(number, **fields) for number, fields in enumerate(history, 1)]
    sent.sort(key=lambda version: version.process)
    assert conclusions(decisive(sent)) == conclusions(sent)


def test_only_the_last_counts_on_a_day_that_grows_and_always_has_a_refused_series():
    sent = [version(n, dict.fromkeys("ABCDEFG"[:n], n), "partial", SERIES_A_REFUSED) for n in range(1, 8)]
    sent += [version(n, {"B": n}, "rejected") for n in (8, 9)]
    assert [kept.version for kept in decisive(sent)] == [7, 9]

"""Schedules from model to XML and back, and what ISZO sends."""

from datetime import UTC, date, datetime
from decimal import Decimal
from uuid import uuid4

import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from lxml import etree

from gateway import iszo
from gateway.cli.commands.read import read_document
from gateway.engine.operation import Draft
from gateway.entsoe import series as time_series
from gateway.iszo.matching import documents as reports
from gateway.iszo.matching import rules as matching
from gateway.iszo.schedules import documents as schedule_documents
from gateway.iszo.schedules import versions
from gateway.iszo.schedules.models import Frame, Series
from gateway.market import days, jsontext
from gateway.market.errors import Unreadable
from gateway.sandbox import contracts
from gateway.soap import xml
from tests.support.world import MAIN, PARTNER, REFERENCE

DAYS = st.dates(date(2020, 1, 1), date(2040, 12, 31)) | st.sampled_from([date(2027, 3, 28), date(2027, 10, 31)])
SCHEDULING = iszo.SYSTEM.contracts()["SubjectOfSettlementScheduling"]


def through_xml(system, service, contract, method, write):
    element = xml.parse(
        xml.serialize(contract.write(method, write(Draft(MAIN, uuid4(), datetime.now(UTC), {}, contract))))
    )
    contracts.load(system, service).schema.assertValid(element)
    return element[0]


@given(
    DAYS,
    st.sampled_from(["day-ahead", "intraday"]),
    st.sampled_from(["buy", "sell"]),
    st.lists(st.decimals(0, "999999.999", places=3), min_size=1, max_size=7),
)
@example(date(2027, 10, 31), "intraday", "sell", [Decimal(0), Decimal("0.001")])
def test_a_schedule_comes_back_from_its_xml(day, process, side, pattern):
    values = (pattern * 100)[: len(days.periods(day, 15))]
    frame = Frame(day=day, process=process, sender="balance_responsible", subject=MAIN, identification="X")
    document = versions.next_document(frame, [Series(counterparty=PARTNER, side=side, values=values)], [], 1)
    element = through_xml(
        *("iszo", "SubjectOfSettlementScheduling", SCHEDULING, "Schedule"),
        lambda draft: {"ScheduleDocument": schedule_documents.write_schedule(document, draft.eic, draft.now)},
    )
    expected = document.model_copy(update={"matching_from": document.matching_from or days.bounds(day)[0]})
    assert schedule_documents.read_schedule(element) == expected and expected.series[0].values == values


def period(resolution, *positions):
    points = "".join(f'<Interval><Pos v="{n}"/><Qty v="{n}.5"/></Interval>' for n in positions)
    head = f'<TimeInterval v="2026-12-21T23:00Z/2026-12-22T23:00Z"/><Resolution v="{resolution}"/>'
    return xml.parse(f"<S><Period>{head}{points}</Period></S>".encode())


def test_a_missing_position_stays_missing():
    found = time_series.quarter_hours(period("PT15M", 1, 2, 4), days.bounds(date(2026, 12, 22)))
    assert found[:5] == [Decimal("1.5"), Decimal("2.5"), None, Decimal("4.5"), None]

    report = xml.parse(b'<Report><ScheduleTimeInterval v="2026-12-21T23:00Z/2026-12-22T23:00Z"/></Report>')
    confirmed = etree.SubElement(report, "TimeSeriesConfirmation")
    confirmed.extend([etree.Element("InParty", v=MAIN), etree.Element("OutParty", v=PARTNER)])
    confirmed.extend(period("PT15M", 1, 2, 4))
    assert [quarter.net for quarter in matching.position(reports.read(report), MAIN).periods] == found


def test_a_resolution_with_a_blank_is_read():
    (point,) = time_series.points(period("PT60M ", 9))
    assert (point.period, point.start.hour, point.end.hour) == (9, 7, 8)


@pytest.mark.parametrize("positions", [(1, 1), (0,), (97,)])
def test_positions_that_do_not_fit_are_refused(positions):
    with pytest.raises(Unreadable, match="inconsistent"):
        list(time_series.points(period("PT15M", *positions)))


def test_an_anomaly_report_without_series_means_no_mismatches():
    report = xml.parse(
        b'<AnomalyReport><ScheduleTimeInterval v="2026-12-21T23:00Z/2026-12-22T23:00Z"/></AnomalyReport>'
    )
    assert matching.mismatches(reports.read(report), MAIN, {}) == []


def read(path):
    return jsontext.loads(jsontext.dumps(read_document((REFERENCE / path).read_bytes()).data))


@pytest.mark.reference
@pytest.mark.parametrize(
    "path",
    [
        "ess/schedule.xml",
        "ess/anomaly.xml",
        "ess/anomaly-empty.xml",
        "ess/confirmation.xml",
        "ecan/capacity-23-hours.xml",
    ],
)
def test_read_gives_every_value_of_others_time_series(path):
    periods = etree.parse(REFERENCE / path).iter("{*}Period")
    expected = [
        [(int(each[0].get("v")), Decimal(each[1].get("v"))) for each in one.iter("{*}Interval")] for one in periods
    ]
    found = read(path)["series"]
    assert [
        [(each["period"], Decimal(each.get("value") or each["capacity"])) for each in one["periods"]] for one in found
    ] == expected
    assert bool(expected) != path.endswith("empty.xml")


@pytest.mark.reference
def test_read_gives_the_other_ess_documents_and_names_an_inconsistency():
    found = read("ess/acknowledgement.xml")
    assert (found["identification"], found["version"], found["verdict"]) == (
        "20241018_TPS_WEISWELTWS-GDE-ENBW--",
        1,
        "succeeded",
    )
    found = read("ess/status-request.xml")
    assert (found["message_type"], found["start"]) == ("A59", "2024-10-21T22:00:00Z")
    assert read("ecan/capacity-23-hours.xml")["series"][0]["periods"][-1]["end"] == "2025-03-30T22:00:00Z"
    with pytest.raises(
        Unreadable, match=r"inconsistent: the period 2021-09-01T22:00Z/\S+ lies outside .* 2025-10-25T22:00Z"
    ):
        read("ecan/capacity-inconsistent.xml")

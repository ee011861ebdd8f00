"""What `read` makes of curve types and units in ENTSO-E documents."""

from datetime import date

import pytest

from gateway.cli.commands.read import read_document
from gateway.market.errors import Unreadable
from tests.support import iszo
from tests.support.iszo import fields
from tests.support.world import MAIN, PARTNER

DAY = date(2026, 10, 25)  # it has 100 quarter-hours
BLOCKS = iszo.period({33: 8, 1: 5, 81: 5}, DAY)
PARTIES = fields(InParty=MAIN, OutParty=PARTNER, InArea="A", OutArea="B")
DOCUMENTS = {
    "ScheduleMessage": ("ScheduleTimeSeries", "value"),
    "AnomalyReport": ("TimeSeriesAnomaly", "value"),
    "ConfirmationReport": ("ImposedTimeSeries", "value"),
    "CapacityDocument": ("CapacityTimeSeries", "capacity"),
    "TimeSeriesDocument": ("TimeSeries", "value"),
    "EnergyAccountReport": ("AccountTimeSeries", "amount"),
}


def read(name, curve, periods=BLOCKS):
    head = fields(ScheduleTimeInterval=iszo.interval(DAY), CapacityTimeInterval=iszo.interval(DAY), DocumentType="A12")
    about = fields(SendersTimeSeriesIdentification="S", BusinessType="Z12", CurveType=curve)
    series = DOCUMENTS[name][0]
    text = f"<{name}>{head}<{series}>{about}{PARTIES}{periods}</{series}></{name}>"
    return read_document(
        (text.replace("<Qty", "<SettlementAmount") if series == "AccountTimeSeries" else text).encode()
    )


def column(reading, name):
    header, *rows = reading.table
    return [row[header.index(name)] for row in rows]


@pytest.mark.parametrize("name", DOCUMENTS)
def test_variable_blocks_give_all_their_periods_and_other_curves_are_refused(name):
    reading = read(name, "A03")
    assert column(reading, DOCUMENTS[name][1]) == [5] * 32 + [8] * 48 + [5] * 20
    assert (column(reading, "period"), list(reading.warnings)) == (list(range(1, 101)), [])
    for curve in ("A02", "A04", "A05", "X"):
        with pytest.raises(Unreadable, match=f"CurveType '{curve}'"):
            read(name, curve)


def test_nothing_is_filled_in_before_the_first_block_or_between_fixed_ones():
    late = read("ScheduleMessage", "A03", iszo.period({99: 5}, DAY))
    fixed = read("ScheduleMessage", None)
    assert (column(late, "period"), column(fixed, "period")) == ([99, 100], [33, 1, 81])
    assert "only a part of" in late.warnings[0] and "only a part of" in fixed.warnings[0]


def test_overlapping_periods_and_an_endless_curve_are_refused():
    with pytest.raises(Unreadable, match="given twice"):
        read("ScheduleMessage", None, iszo.period({2: 9000}, DAY) + iszo.period({1: 1}, DAY, "PT60M"))
    with pytest.raises(Unreadable, match="at most 2980"):
        read("EnergyAccountReport", "A03", BLOCKS.replace(iszo.interval(DAY), iszo.interval(DAY, date(2099, 1, 1))))


def test_a_column_of_several_units_has_the_unit_beside_it():
    def document(name, series, units):
        listed = "".join(
            f"<{series}>{fields(SendersTimeSeriesIdentification=id, MeasurementUnit=unit)}"
            f"{iszo.period({1: 1}, DAY)}</{series}>"
            for id, unit in units.items()
        )
        return read_document(f"<{name}>{fields(ScheduleTimeInterval=iszo.interval(DAY))}{listed}</{name}>".encode())

    balancing = document("TimeSeriesDocument", "TimeSeries", {"MARGINAL_PRICE_POSITIVE": "€", "C": "€", "E": "MWh"})
    assert column(balancing, "unit") == ["EUR/MWh", "EUR", "MWh"]
    assert column(document("ScheduleMessage", "ScheduleTimeSeries", {"A": "MAW", "B": "KWT"}), "unit") == ["MW", "KWT"]
    assert set(column(read("EnergyAccountReport", "A03"), "amount_unit")) == {"EUR/MWh"}


def test_a28_is_read_from_the_receivers_side():
    report = iszo.anomaly_report((PARTNER, iszo.flow("3", "A28")))
    assert read_document(report.encode()).data["series"][0]["reasons"][0]["text"] == "Our own series is missing."

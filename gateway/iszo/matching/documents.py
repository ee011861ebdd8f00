"""Reads anomaly and confirmation reports (ISZO 2.6, messages SR-01-05 and SR-01-06)."""

from datetime import datetime

from gateway.entsoe import acknowledgement, series, values
from gateway.iszo.matching.models import MatchingReport, ReportedSeries
from gateway.market import days
from gateway.market.reasons import Reason
from gateway.soap import xml

_SERIES = ("{*}ScheduleTimeSeries", "{*}TimeSeriesAnomaly", "{*}TimeSeriesConfirmation", "{*}ImposedTimeSeries")
_FINAL_TYPES = ("A08", "A18")


def read(document: xml.Element) -> MatchingReport:
    """Reads a report as it stands, or a schedule, which has the same form."""
    interval = values.interval(document, "ScheduleTimeInterval")
    return MatchingReport(
        day=days.day_of(interval[0]),
        identification=values.optional(document, "ConfirmedMessageIdentification", "MessageIdentification"),
        version=values.number(document, "ConfirmedMessageVersion", "MessageVersion"),
        confirms=values.optional(document, "ConfirmedMessageIdentification"),
        final=values.optional(document, "MessageType") in _FINAL_TYPES,
        reasons=_read_reasons(document),
        series=[_read_series(element, interval) for element in document.iterchildren(*_SERIES)],
    )


def _read_series(element: xml.Element, interval: tuple[datetime, datetime]) -> ReportedSeries:
    return ReportedSeries(
        id=values.optional(element, "SendersTimeSeriesIdentification", "ImposedTimeSeriesIdentification"),
        version=values.number(element, "SendersTimeSeriesVersion", "ImposedTimeSeriesVersion"),
        sender=values.optional(element, "MessageSenderIdentification", "DocumentSenderIdentification"),
        message_version=values.number(element, "SendersMessageVersion", "SendersDocumentVersion"),
        business_type=values.optional(element, "BusinessType"),
        in_area=values.optional(element, "InArea"),
        out_area=values.optional(element, "OutArea"),
        in_party=values.optional(element, "InParty"),
        out_party=values.optional(element, "OutParty"),
        unit=values.optional(element, "MeasurementUnit"),
        imposed=xml.name(element) == "ImposedTimeSeries",
        reasons=_read_reasons(element),
        periods=series.amounts(element, interval),
    )


def _read_reasons(parent: xml.Element) -> list[Reason]:
    return [reason.shown() for reason in acknowledgement.read_reasons(parent)]

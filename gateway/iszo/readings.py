"""Turns ISZO's documents into data and tables, for `okte-gateway read`."""

from collections.abc import Callable, Sequence
from datetime import timedelta
from functools import partial

from gateway.engine.system import Reading
from gateway.entsoe import acknowledgement, values
from gateway.entsoe.acknowledgement import job_reasons
from gateway.iszo import documents
from gateway.iszo.balancing import documents as balancing
from gateway.iszo.guarantees import documents as guarantees
from gateway.iszo.matching import documents as reports
from gateway.iszo.matching import rules
from gateway.iszo.settlements import documents as settlements
from gateway.market.reasons import Reason
from gateway.soap import xml
from gateway.spreadsheets import tables


def _single(
    name: str, fields: dict[str, object], reasons: Sequence[Reason] | None = None, *, is_verdict: bool = False
) -> Reading:
    """Shows a document without series. Its table has a row for each reason, and at least one."""
    data = {"document": name, **fields} | ({} if reasons is None else {"reasons": reasons})
    rows = [fields | dict(reason) for reason in reasons] if reasons else [fields]
    return Reading(data, tables.of_records(rows), is_verdict=is_verdict)


def _with_series(name: str, document: xml.Element) -> Reading:
    report = reports.read(document)
    if receiver := values.optional(document, "ReceiverIdentification"):
        worded = [
            series.model_copy(update={"reasons": rules.reasons_for(series, receiver)}) for series in report.series
        ]
        report = report.model_copy(update={"series": worded})
    rows = [
        {
            "id": series.id,
            "sender": series.sender,
            "in_party": series.in_party,
            "out_party": series.out_party,
            "imposed": series.imposed,
            **period.model_dump(exclude={"reasons"}),
            "unit": documents.unit_name(series.unit),
        }
        for series in report.series
        for period in series.periods
    ]
    start, end = values.interval(document, "ScheduleTimeInterval")
    warnings = [
        f"the series {series.id} has values for only a part of {values.interval_text(start, end)}"
        for series in report.series
        if sum((period.end - period.start for period in series.periods), timedelta()) < end - start
    ]
    data = report.model_dump(exclude=None if name == "confirmation" else {"final", "confirms"})
    return Reading({"document": name, **data}, tables.of_records(rows), warnings)


def _acknowledgement(document: xml.Element) -> Reading:
    answer = acknowledgement.read(document)
    fields: dict[str, object] = {
        "identification": answer.identification,
        "version": answer.version,
        "verdict": answer.verdict,
    }
    return _single("acknowledgement", fields, job_reasons(answer), is_verdict=True)


def _receipt(result: xml.Element) -> Reading:
    receipt = documents.read_receipt(result)
    verdict = receipt.final_acknowledgement.verdict if receipt.final_acknowledgement else "pending"
    reasons = job_reasons(receipt.acknowledgement) if receipt.acknowledgement else []
    return _single("receipt", {"identifier": receipt.identifier, "verdict": verdict}, reasons)


def _status_request(document: xml.Element) -> Reading:
    start, end = values.interval(document, "RequestedTimeInterval")
    fields: dict[str, object] = {
        "identification": values.optional(document, "MessageIdentification"),
        "message_type": values.optional(document, "MessageType"),
        "process_type": values.optional(document, "ProcessType"),
        "sender": values.optional(document, "SenderIdentification"),
        "receiver": values.optional(document, "ReceiverIdentification"),
        "start": start,
        "end": end,
    }
    return _single("status_request", fields)


def _settlements(document: xml.Element) -> Reading:
    views = [settlements.view(settlement) for settlement in settlements.read(document)]
    data = {"document": "settlements", "items": [view.model_dump() for view in views]}
    return Reading(data, tables.of_records(settlements.table_records(views)))


def _balancing(document: xml.Element) -> Reading:
    rows = [value.model_dump() for value in balancing.read_values(document)]
    data = {
        "document": "balancing_energy",
        "identification": values.optional(document, "DocumentIdentification"),
        "version": values.number(document, "DocumentVersion"),
        "values": rows,
    }
    return Reading(data, tables.of_records(rows))


def _guarantee_request(request: xml.Element) -> Reading:
    fields: dict[str, object] = {
        "day": values.required(request, "BusinessDay"),
        "party": values.required(request, "EIC"),
        "import_mwh": values.required(request, "Import"),
        "export_mwh": values.required(request, "Export"),
        "long_term": values.optional(request, "LongTerm") in ("1", "true"),
        "preliminary": values.optional(request, "Preliminary") in ("1", "true"),
    }
    return _single("guarantee_request", fields)


_ACCOUNT_REPORTS = ("DeviationEnergyAccountReports", "RegulationEnergyAccountReports", "DifferencesEnergyAccountReport")
READERS: dict[str, Callable[[xml.Element], Reading]] = {
    **dict.fromkeys(("ScheduleMessage", "ScheduleDocument"), partial(_with_series, "schedule")),
    "AnomalyReport": partial(_with_series, "anomalies"),
    "ConfirmationReport": partial(_with_series, "confirmation"),
    **dict.fromkeys(("Acknowledgement", "AcknowledgementDocument", "AcknowledgementMessage"), _acknowledgement),
    **dict.fromkeys(("ScheduleResult", "UploadResult"), _receipt),
    **dict.fromkeys(("StatusRequest", "RequestedStatus"), _status_request),
    **dict.fromkeys(("EnergyAccountReport", *_ACCOUNT_REPORTS), _settlements),
    "TimeSeriesDocument": _balancing,
    "ControlRequest": _guarantee_request,
    "ControlResponse": lambda reply: _single("guarantee", dict(guarantees.read(reply))),
}

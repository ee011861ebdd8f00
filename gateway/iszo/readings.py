"""ISZO's documents for `okte-gateway read`."""

from collections.abc import Callable
from datetime import timedelta
from functools import partial
from typing import Any

from gateway.engine.system import Reading
from gateway.entsoe import acknowledgement, series, values
from gateway.entsoe.acknowledgement import job_reasons
from gateway.iszo.balancing import operations as balancing
from gateway.iszo.guarantees import operations as guarantee
from gateway.iszo.matching import documents as reports
from gateway.iszo.schedules import documents
from gateway.iszo.settlements import documents as accounts
from gateway.soap import xml
from gateway.spreadsheets import tables

_UNITS = {"MAW": "MW", "MWH": "MWh", "€": "EUR"}


def _single(name: str, data: dict[str, Any], *, is_verdict: bool = False) -> Reading:
    flat = {key: value for key, value in data.items() if not isinstance(value, list | dict)}
    records = [flat | dict(each) for each in data.get("reasons") or [{}]]
    return Reading({"document": name, **data}, tables.of_records(records), is_verdict=is_verdict)


def _with_series(name: str, document: xml.Element) -> Reading:
    found = reports.read(document)
    if name != "confirmation":
        del found["final"], found["confirms"]
    if receiver := values.optional(document, "ReceiverIdentification"):
        for flow in found["series"]:
            flow["reasons"] = reports.reasons_for(flow, receiver)
    records = [
        {key: flow[key] for key in ("id", "sender", "in_party", "out_party", "imposed")}
        | {key: value for key, value in period.items() if key != "reasons"}
        | {"unit": _UNITS.get(flow["unit"], flow["unit"])}
        for flow in found["series"]
        for period in flow["periods"]
    ]
    start, end = values.interval(document, "ScheduleTimeInterval")
    warnings = [
        f"the series {flow['id']} has values for only a part of {values.interval_text(start, end)}"
        for flow in found["series"]
        if sum((period["end"] - period["start"] for period in flow["periods"]), timedelta()) < end - start
    ]
    return Reading({"document": name, **found}, tables.of_records(records), warnings)


def _acknowledgement(document: xml.Element) -> Reading:
    found = acknowledgement.read(document)
    data = {"identification": found.identification, "version": found.version, "verdict": found.verdict}
    return _single("acknowledgement", data | {"reasons": job_reasons(found)}, is_verdict=True)


def _receipt(result: xml.Element) -> Reading:
    receipt = documents.read_receipt(result)
    found = receipt.acknowledgement
    verdict = found.verdict if found and receipt.final else "pending"
    return _single(
        "receipt",
        {"identifier": receipt.identifier, "verdict": verdict, "reasons": job_reasons(found) if found else []},
    )


def _status_request(document: xml.Element) -> Reading:
    start, end = values.interval(document, "RequestedTimeInterval")
    names = {"identification": "MessageIdentification", "message_type": "MessageType", "process_type": "ProcessType"}
    names |= {"sender": "SenderIdentification", "receiver": "ReceiverIdentification"}
    return _single(
        "status_request",
        {key: values.optional(document, name) for key, name in names.items()} | {"start": start, "end": end},
    )


def _settlements(document: xml.Element) -> Reading:
    views = [accounts.view(each) for each in accounts.read(document)]
    return Reading({"document": "settlements", "items": views}, tables.of_records(accounts.records(views)))


def _balancing_unit(element: xml.Element, id: str) -> str | None:
    """The document has the same unit for costs and for prices."""
    if (unit := values.optional(element, "MeasurementUnit")) == "€" and "MARGINAL_PRICE" in id:
        return "EUR/MWh"
    return unit and _UNITS.get(unit, unit)


def _balancing(document: xml.Element) -> Reading:
    records = [
        {"type": balancing.NAMES.get(id, id), "period": point.period, "start": point.start, "end": point.end}
        | {"value": None if values.optional(point.element, "Qty") == "null" else point.amount()}
        | {"unit": _balancing_unit(each, id)}
        for each in xml.children(document, "TimeSeries")
        if (id := values.required(each, "SendersTimeSeriesIdentification"))
        for point in series.points(each)
    ]
    about = {
        "identification": values.optional(document, "DocumentIdentification"),
        "version": values.number(document, "DocumentVersion"),
    }
    return Reading({"document": "balancing_energy", **about, "values": records}, tables.of_records(records))


def _guarantee_request(request: xml.Element) -> Reading:
    names = {"day": "BusinessDay", "party": "EIC", "import_mwh": "Import", "export_mwh": "Export"}
    flags = {
        key: values.optional(request, name) in ("1", "true")
        for key, name in (("long_term", "LongTerm"), ("preliminary", "Preliminary"))
    }
    return _single("guarantee_request", {key: values.required(request, name) for key, name in names.items()} | flags)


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
    "ControlResponse": lambda reply: _single("guarantee", dict(guarantee.read(reply))),
}

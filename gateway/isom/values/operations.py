"""MeasuredValuesOfSupplyAndDeliveryPoints: Download (E-03_02) and Upload (E-03_01)."""

from collections.abc import Iterator
from datetime import datetime
from decimal import Decimal
from typing import Any, get_args
from uuid import uuid4

from gateway.config.models import Role
from gateway.engine import retry
from gateway.engine.operation import Context, Draft, Operation, Plan, Question
from gateway.isom.edifact import aperak, segments, times
from gateway.isom.edifact.aperak import Aperak
from gateway.isom.values import mscons, records
from gateway.isom.values.models import DownloadRequest, MeteredSeries, Settlement, UploadRequest, Values
from gateway.market import days, decimals
from gateway.market.errors import Fault, Invalid, Unreadable, refuse
from gateway.soap import xml
from gateway.store.job import Job, Outcome, reason

_SERVICE = "MeasuredValuesOfSupplyAndDeliveryPoints"
_OPERATORS: frozenset[Role] = frozenset({"grid_operator", "transmission_operator"})
_PRODUCTS = {"consumption": "PS15", "production": "PM15"}
_MOST_PATIENT_TRIES = 6


class Download(Operation[DownloadRequest, Values]):
    kind, system, service, method = "isom.values_download", "isom", _SERVICE, "Download"
    scope, model = "metering", DownloadRequest
    roles = _OPERATORS | {"supplier", "balance_responsible"}

    async def plan(self, context: Context, request: DownloadRequest) -> Plan:
        if len(list(days.by_month(request.first, request.last))) > 1:
            raise Invalid.at("to", "is in another month than from. POST /v1/meter-pulls splits a range by month")
        return Plan()

    def write(self, request: DownloadRequest, draft: Draft) -> dict[str, Any]:
        asked: dict[str, Any] = {
            "OBJECT_TYPE": "24",
            "LOC": segments.loc("172", request.point),
            "DTM": [
                segments.dtm("194", f"{request.first:%Y%m%d}0000"),
                segments.dtm("206", f"{request.last:%Y%m%d}2359"),
            ],
            "AGR": {
                "AGREE_TYPE_ID": "OR",
                "AGREE_TYPE_DESCRIPTION": "ORI",
                "AGREE_TYPE_AGENCY": "SKE",
                "AGREE_TYPE": "E-03_02",
            },
        }
        if request.settlement:
            run = {
                "CHARACTERISTIC_VALUE_CODED": f"{get_args(Settlement).index(request.settlement) + 1:02}",
                "AGENCY": "SKE",
            }
            asked["CCI"] = {"CHARACTERISTIC_ID": "O05", "CODE_LIST_RESPONSIBLE_AGENCY": "SKE", "CAV": run}
        return segments.message("UTILMD", "702", draft, {"IDE": asked})

    def read(self, reply: xml.Element) -> Values:
        found = [mscons.read(each) for each in xml.children(reply, "MSCONS")]
        verdict = None if xml.find(reply, "APERAK") is None and found else aperak.read(xml.child(reply, "APERAK"))
        return Values(
            [each for part in found for each in part.series],
            [each for part in found for each in part.warnings],
            verdict,
        )

    async def apply(self, context: Context, job: Job, reply: Values) -> Outcome:
        verdict = reply.aperak
        reasons = verdict.reasons if verdict else []
        if not reply.series or (verdict and verdict.verdict == "rejected"):
            return self._without_values(context, job, verdict)
        if job.payload and (strangers := {each.point for each in reply.series} - {job.payload["point"]}):
            raise Unreadable(f"it holds values of {min(strangers)}, which was not asked for")
        new = await records.store(context.db, context.participant_name, reply.series, job.messages[-1])
        result: dict[str, Any] = {"series": len(reply.series), "new": new}
        if not job.parent_id:
            result["items"] = [each.view() for each in reply.series]
        doubts = [reason("control_total", text) for text in reply.warnings]
        for text in reply.warnings:
            data = {"point": reply.series[0].point, "message_id": job.messages[-1], "message": text}
            context.db.emit("meter.doubtful", job.participant, data, "warning")
        return Outcome("partial" if verdict and verdict.verdict == "partial" else "succeeded", reasons + doubts, result)

    def _without_values(self, context: Context, job: Job, verdict: Aperak | None) -> Outcome:
        no_data = not verdict or verdict.no_data or verdict.verdict == "succeeded"
        said = verdict.reasons if verdict and verdict.verdict != "succeeded" else []
        reasons = said or [reason("no_data", "OKTE's reply holds no values.")]
        later = verdict and (verdict.later or verdict.verdict == "pending")
        # A scheduled pull can be ahead of OKTE. Somebody who asks by hand wants the answer now.
        tries = job.notes.get("tries", 0) + 1
        if (later or (no_data and job.notes.get("patient"))) and tries < _MOST_PATIENT_TRIES:
            after = retry.growing(context.system.poll_interval, tries - 1, job, 4 * 3600)
            return Outcome("queued", reasons, after=after, step="send", notes={"tries": tries})
        return Outcome("rejected", reasons, notes={"no_data": no_data})


class Upload(Operation[UploadRequest, Aperak]):
    kind, system, service, method = "isom.values_upload", "isom", _SERVICE, "Upload"
    scope, effect, model, roles = "metering", "write", UploadRequest, _OPERATORS

    async def plan(self, context: Context, request: UploadRequest) -> Plan:
        refuse(_faults(request))
        reference = segments.reference_number(uuid4())
        number = segments.document_number(context.participant.eic, reference)
        return Plan(_key(context, request.point), request.day, reference=number, notes={"reference": reference})

    async def plan_xml(self, context: Context, element: xml.Element) -> Plan:
        document = xml.child(element, "MSCONS")
        point = xml.required_text(document, "NAD/LOC/PLACE_ID")
        return Plan(_key(context, point[:35]), reference=xml.required_text(document, "BGM/DOCUMENTNUMBER")[:100])

    def write(self, request: UploadRequest, draft: Draft) -> dict[str, Any]:
        lines = [_line(number, series, request) for number, series in enumerate(request.series, 1)]
        total = sum((value for series in request.series for value in series.values), Decimal(0))
        content = {
            "UNS": {"SECTION_ID": "D"},
            # zeep's name for the second NAD of a sequence
            "NAD__1": segments.nad("GN", draft.eic) | {"LOC": segments.loc("90", request.point) | {"LIN": lines}},
            "CNT": {
                "CONTROL_QUALIFIER": "1",
                "CONTROL_VALUE": decimals.fixed(total, 6),
                "MEASURMENT_UNIT_QUALIFIER": "KWT",
            },
        }
        return segments.message("MSCONS", "789", draft, content)

    def read(self, reply: xml.Element) -> Aperak:
        return aperak.read(xml.child(reply, "APERAK"))

    async def apply(self, context: Context, job: Job, reply: Aperak) -> Outcome:
        if reply.reference not in (None, job.reference):
            raise Unreadable(f"its APERAK answers {reply.reference}, and we sent {job.reference}")
        if reply.verdict == "rejected" and reply.later and job.attempts < _MOST_PATIENT_TRIES:
            return Outcome(
                "queued",
                reply.reasons,
                after=retry.growing(context.system.poll_interval, job.attempts - 1, job),
                step="send",
            )
        return Outcome(reply.verdict, reply.reasons, {"document_number": job.reference})

    def question(self, job: Job) -> Question | None:
        if job.raw:
            return None
        day = job.payload["day"]
        return Question(
            DOWNLOAD, DownloadRequest.model_validate({"point": job.payload["point"], "from": day, "to": day})
        )

    def first_question_after(self, context: Context, job: Job) -> float:
        return context.system.verdict_timeout  # the callback comes first

    async def answered(self, context: Context, job: Job, answer: Values, asked_at: datetime) -> Outcome:
        request = UploadRequest.model_validate(job.payload)
        newest = sorted(answer.series, key=lambda each: each.version)
        held = {each.product: each.amounts for each in newest if (each.point, each.day) == (request.point, request.day)}
        if all(held.get(_PRODUCTS[series.direction]) == series.values for series in request.series):
            found = reason("reconciled", "No verdict came, and OKTE holds these values.")
            return Outcome("succeeded", [found], {"document_number": job.reference}, assumed=True)
        advice = "No verdict came, and OKTE does not show these values. Look in its portal, then resolve the job."
        return Outcome("in_doubt", [reason("no_verdict", advice)])


def _key(context: Context, point: str) -> str:
    return f"isom/{context.participant.eic}/{point}"


def _faults(request: UploadRequest) -> Iterator[Fault]:
    count = len(days.periods(request.day, 15))
    for index, series in enumerate(request.series):
        if any(other.direction == series.direction for other in request.series[:index]):
            yield Fault(("series", index, "direction"), f"{series.direction} is given twice")
        if len(series.values) != count:
            text = f"has {len(series.values)} values, and {request.day} has {count} quarter-hours"
            yield Fault(("series", index, "values"), text)
        for at, value in enumerate(series.values):
            if value < 0 or decimals.places(value) > 6:
                text = "is negative" if value < 0 else "has more than 6 decimal places"
                yield Fault(("series", index, "values", at), f"{value} in period {at + 1} {text}")
        if any(not 1 <= period <= count for period in series.substituted):
            yield Fault(("series", index, "substituted"), f"names a period outside 1 to {count}")


def _line(number: int, series: MeteredSeries, request: UploadRequest) -> dict[str, Any]:
    def measure(application: str, unit: str, value: str) -> dict[str, str]:
        return {"MEASURMENT_APPLICATION": application, "MEASURMENT_UNIT_QUALIFIER": unit, "MEASURMENT_VALUE": value}

    quantities = [
        {
            "QUANTITY_QUALIFIER": "94" if period in series.substituted else "136",
            "QUANTITY": decimals.fixed(value, 6),
            "DTM": [segments.dtm("158", times.local_stamp(start)), segments.dtm("159", times.local_stamp(end))],
        }
        for (period, start, end), value in zip(days.periods(request.day, 15), series.values, strict=True)
    ]
    return {
        "LINE_ITEM_NUMBER": str(number),
        "ITEM_NUMBER": _PRODUCTS[series.direction],
        "CODE_LIST_RESPONSIBLE_AGENCY": "SKE",
        "MEA": measure("AAZ", "KWT", "0"),
        "QTY": quantities,
        "CCI": {"CHARACTERISTIC_ID": "Z03", "MEA": measure("SV", "ZZ", "QHR")},
    }


DOWNLOAD, UPLOAD = Download(), Upload()

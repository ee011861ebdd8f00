"""Anomaly and confirmation reports (ISZO 2.6, messages SR-01-05 and SR-01-06), and what they mean for a participant."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from decimal import Decimal
from typing import Any

from gateway.entsoe import acknowledgement, series, values
from gateway.iszo.schedules.models import NamedSeries
from gateway.market import days, eic
from gateway.market.errors import Unreadable
from gateway.soap import xml

Data = dict[str, Any]
_QUARTER_MINUTES = 15


def _flow(element: xml.Element, interval: tuple[datetime, datetime]) -> Data:
    return {
        "id": values.optional(element, "SendersTimeSeriesIdentification", "ImposedTimeSeriesIdentification"),
        "version": values.number(element, "SendersTimeSeriesVersion", "ImposedTimeSeriesVersion"),
        "sender": values.optional(element, "MessageSenderIdentification", "DocumentSenderIdentification"),
        "message_version": values.number(element, "SendersMessageVersion", "SendersDocumentVersion"),
        "business_type": values.optional(element, "BusinessType"),
        "in_area": values.optional(element, "InArea"),
        "out_area": values.optional(element, "OutArea"),
        "in_party": values.optional(element, "InParty"),
        "out_party": values.optional(element, "OutParty"),
        "unit": values.optional(element, "MeasurementUnit"),
        "imposed": xml.name(element) == "ImposedTimeSeries",
        "reasons": [each.model_dump(exclude_none=True) for each in acknowledgement.read_reasons(element)],
        "periods": series.amounts(element, interval),
    }


def read(document: xml.Element) -> Data:
    """A schedule or a report on one, as it stands."""
    interval = values.interval(document, "ScheduleTimeInterval")
    names = ("ScheduleTimeSeries", "TimeSeriesAnomaly", "TimeSeriesConfirmation", "ImposedTimeSeries")
    return {
        "day": days.day_of(interval[0]),
        "identification": values.optional(document, "ConfirmedMessageIdentification", "MessageIdentification"),
        "version": values.number(document, "ConfirmedMessageVersion", "MessageVersion"),
        "confirms": values.optional(document, "ConfirmedMessageIdentification"),
        "final": values.optional(document, "MessageType") in ("A08", "A18"),
        "reasons": [each.model_dump(exclude_none=True) for each in acknowledgement.read_reasons(document)],
        "series": [_flow(each, interval) for each in document.iterchildren(*(f"{{*}}{name}" for name in names))],
    }


def _from_our_side(flow: Data, own: str, grid: Sequence[days.Period]) -> tuple[str, str, list[Decimal | None]]:
    """Counterparty, side, and MW for each quarter-hour."""
    if (flow["in_party"] == own) == (flow["out_party"] == own):
        if flow["in_party"] != own or (flow["in_area"] == eic.SLOVAK_AREA) == (flow["out_area"] == eic.SLOVAK_AREA):
            raise Unreadable(f"the series {flow['id']} does not say whether {own} buys or sells")
        buys = flow["in_area"] == eic.SLOVAK_AREA  # with itself across a border
    else:
        buys = flow["in_party"] == own
    if flow["unit"] not in (None, "MAW"):
        raise Unreadable(f"the series {flow['id']} is in {flow['unit']}, not in MW")
    amounts: list[Decimal | None] = [None] * len(grid)
    step = grid[0].end - grid[0].start
    for each in flow["periods"]:
        for index in range(
            (each["start"] - grid[0].start) // step, min((each["end"] - grid[0].start) // step, len(grid))
        ):
            amounts[index] = each["value"]
    return flow["out_party"] if buys else flow["in_party"], "buy" if buys else "sell", amounts


def _is_ours(flow: Data, own: str) -> bool:
    return flow["sender"] in (own, None)


def reasons_for(flow: Data, own: str) -> list[Data]:
    """Words a series' reasons from our side. A28 on the counterparty's series means that ours is the missing one."""
    missing = acknowledgement.COUNTERPART_MISSING
    meant = missing if _is_ours(flow, own) else "Our own series is missing"
    return [each | {"text": each["text"].replace(missing, meant, 1)} for each in flow["reasons"]]


def version_matched(report: Data, own: str) -> int | None:
    """The version of our schedule that an anomaly report is about, if it lists a series of ours."""
    named = [flow["message_version"] for flow in report["series"] if _is_ours(flow, own)]
    return max(filter(None, named), default=None)


def mismatches(report: Data, own: str, sent: Mapping[tuple[str, str], NamedSeries]) -> Data:
    """Each series that does not match, with the periods in which the two sides differ."""
    grid, found = days.periods(report["day"], _QUARTER_MINUTES), dict[tuple[str, str], Data]()
    for flow in report["series"]:
        counterparty, side, amounts = _from_our_side(flow, own, grid)
        entry = found.setdefault((counterparty, side), {"reasons": []})
        listed, other = ("ours", "theirs") if _is_ours(flow, own) else ("theirs", "ours")
        entry[listed] = amounts
        entry["reasons"] += [each for each in reasons_for(flow, own) if each not in entry["reasons"]]
        if any(each["code"] == "A28" for each in flow["reasons"]):
            entry["missing"] = other
    items = []
    for pair, entry in found.items():
        nothing = [None] * len(grid)
        as_sent = sent[pair].values if pair in sent and entry.get("missing") != "ours" else nothing
        sides = entry.get("ours", as_sent), entry.get("theirs", nothing)
        periods = [
            period._asdict()
            | {"ours": ours, "theirs": theirs, "difference": None if None in (ours, theirs) else ours - theirs}
            for period, ours, theirs in zip(grid, *sides, strict=True)
            if (ours or 0) != (theirs or 0)
        ]
        about = {"counterparty": pair[0], "side": pair[1], "missing": entry.get("missing")}
        items.append(about | {"reasons": entry["reasons"], "periods": periods})
    return {"items": items}


def position(report: Data, own: str) -> Data:
    """Bought less sold, in MW. A period is None where any series that counts has no value."""
    grid, shown = days.periods(report["day"], _QUARTER_MINUTES), []
    all_rejected = any(each["code"] == "A08" for each in report["reasons"])
    for flow in report["series"]:
        counterparty, side, amounts = _from_our_side(flow, own, grid)
        counts: bool | None = all(each["code"] != "A20" for each in flow["reasons"])
        if counts and all_rejected and not flow["imposed"]:
            counts = None  # the report does not say what is left of it
        about = {name: flow[name] for name in ("id", "imposed", "reasons")}
        shown.append(about | {"counterparty": counterparty, "side": side, "counts": counts, "values": amounts})

    def net(index: int, of: Iterable[Data]) -> Decimal | None:
        signed = [
            (each["counts"] and each["values"][index], 1 if each["side"] == "buy" else -1)
            for each in of
            if each["counts"] is not False
        ]
        return (
            None
            if any(value is None for value, _ in signed)
            else sum((value * sign for value, sign in signed), Decimal(0))
        )

    ours, imposed = ([each for each in shown if each["imposed"] is flag] for flag in (False, True))
    periods = [
        period._asdict() | {"scheduled": net(index, ours), "imposed": net(index, imposed), "net": net(index, shown)}
        for index, period in enumerate(grid)
    ]
    about = {"identification": report["confirms"]} | {name: report[name] for name in ("version", "final", "reasons")}
    return about | {"periods": periods, "series": shown}

"""Reads every ISOM document for `okte-gateway read`."""

from collections.abc import Sequence
from datetime import date
from typing import Annotated, Any

from pydantic import BaseModel, Field

from gateway.engine.system import Reading
from gateway.isom.callbacks import Notice
from gateway.isom.changes import models as changes
from gateway.isom.changes.documents import codes
from gateway.isom.echo import read_echo
from gateway.isom.edifact import aperak, fields, segments, utilmd
from gateway.isom.edifact.fields import At
from gateway.isom.invoices import documents as invoic
from gateway.isom.invoices import views
from gateway.isom.paging.operations import PagePosition
from gateway.isom.points import models as points
from gateway.isom.points.documents import read_point
from gateway.isom.processes import documents as feed
from gateway.isom.values import documents as mscons
from gateway.isom.values import views as value_views
from gateway.market import jsontext
from gateway.market.types import Model
from gateway.soap import xml
from gateway.spreadsheets import tables


class _Asked(Model):
    """What a 702 can hold besides the fields of the other tables."""

    flow: Annotated[str, utilmd.FLOW]
    first: Annotated[date, utilmd.START] = Field(alias="from")
    last: Annotated[date, utilmd.END] = Field(alias="to")
    contract_from: Annotated[date, utilmd.CONTRACT_START]
    contract_to: Annotated[date, utilmd.CONTRACT_END]
    grid: Annotated[str, utilmd.GRID]
    party: utilmd.Party
    producer: Annotated[str, utilmd.PROVIDER]
    values: utilmd.ProductionValues
    settlement_or_period: Annotated[str, At(utilmd.RUN, utilmd.CODED)]
    fuel: utilmd.Fuel
    technology: utilmd.Technology
    profile_class: utilmd.ProfileClass
    profile_values: utilmd.ProfileKind
    with_parts: Annotated[bool, utilmd.WITH_PARTS]
    page: Annotated[str, utilmd.PAGE]


# By message type. A 702 asks for anything, so it is read by all the tables that can stand in one.
_UTILMD: dict[str, Sequence[type[BaseModel]]] = {
    "702": (changes.ChangeRequest, changes.ChangeFilter, points.ConsumerCheck, _Asked),
    "703": (points.PointRecord,),
    "709": (Notice,),
    "719": (points.ConsumerTermination,),
    "720": (points.PointUpdate,),
    "733": (points.Registration,),
    "735": (changes.Change,),
    "736": (changes.Response,),
    "751": (points.ConsumerType,),
    "753": (points.ConsumerTariffs,),
    **dict.fromkeys(("713", "716"), (points.Termination,)),
    **dict.fromkeys(("734", "773", "784"), (points.SupplierChange,)),
    **dict.fromkeys(("742", "746"), (points.DistributionChange,)),
    **dict.fromkeys(("797", "798"), (points.Cancellation,)),
}


def _flat(record: dict[str, Any]) -> dict[str, Any]:
    return {name: jsontext.dumps(value) if isinstance(value, list | dict) else value for name, value in record.items()}


def _utilmd(document: xml.Element) -> Reading:
    """Reads a UTILMD without the checks that a request must pass, since it is to show what the document says."""
    head = fields.read(segments.Header, document)
    models = _UTILMD.get(head.message_type)
    warnings = [] if models else [f"UTILMD {head.message_type} is not known, and is read as data about points."]
    position = fields.read(PagePosition, document)
    warnings += [f"This is page {position.number} of {position.of}."] if position.of > 1 else []
    items = []
    for about in xml.children(document, "IDE"):
        item: dict[str, Any] = {}
        for model in models or (points.PointRecord,):
            if model is points.PointRecord:
                item |= read_point(about).model_dump(exclude_defaults=True)
            else:
                item |= fields.values(model, document, {utilmd.IDE: about})
        items.append(item | ({"codes": codes(about)} if head.message_type in ("735", "736") else {}))
    return Reading(head.model_dump() | {"items": items}, tables.of_records([_flat(item) for item in items]), warnings)


def _mscons(document: xml.Element) -> Reading:
    values = mscons.read(document)
    header = value_views.table_header(values.series[0].family if values.series else "meter")
    table = [header, *(row for series in values.series for row in value_views.rows(series))]
    items = [value_views.view(series) for series in values.series]
    return Reading({"items": items, "next": None}, table, values.warnings)


def _invoices(document: xml.Element) -> Reading:
    page = invoic.page(document)
    invoices = [views.invoice(item) for item in page.items if isinstance(item, invoic.StoredInvoice)]
    table = [views.HEADER, *(row for invoice in invoices for row in views.rows(invoice))]
    part = [f"This is page {page.number} of {page.of}."] if page.of > 1 else []
    return Reading({"items": invoices, "next": None}, table, [*part, *page.warnings])


def _aperak(document: xml.Element) -> Reading:
    answer = aperak.read(document)
    table = tables.of_records([{"verdict": answer.verdict} | reason.model_dump() for reason in answer.reasons])
    return Reading(answer, table, is_verdict=True)


def _echo(wrapper: xml.Element) -> Reading:
    echoed = read_echo(wrapper)
    return Reading(echoed, [["text"], [echoed.text]])


def _feed(document: xml.Element) -> Reading:
    entries = feed.read(document)
    return Reading({"items": entries, "next": None}, tables.of_records([entry.model_dump() for entry in entries]))


READERS = {
    "feed": _feed,
    "UTILMD": _utilmd,
    "MSCONS": _mscons,
    "APERAK": _aperak,
    **dict.fromkeys(("INVOICOKTE", "INVOIC"), _invoices),
    **dict.fromkeys(("EchoRequest", "EchoResponse"), _echo),
}

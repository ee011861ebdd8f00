"""Writes and reads the document with balancing energy (ISZO 2.6, section 4.5)."""

from datetime import datetime

from gateway.engine.operation import Content
from gateway.entsoe import series, values
from gateway.iszo.balancing.models import SERIES, BalancingRequest, BalancingSeries, BalancingValue
from gateway.iszo.documents import ROLE_CODES, SETTLEMENT_RESPONSIBLE, unit_name
from gateway.market import decimals, eic
from gateway.soap import xml

_ROOT = "ZDAE_SS_BEN\\BEE\\"
_NAMES = {_ROOT + path: name for name, path in SERIES.items()}


def write(request: BalancingRequest, sender_eic: str, now: datetime) -> Content:
    """Makes the request's content."""
    document = {
        **values.parties(SenderIdentification=sender_eic, ReceiverIdentification=eic.OKTE),
        **values.values(
            DocumentIdentification=f"{sender_eic}_{request.day:%Y%m%d}_{request.part:02}",
            DocumentVersion=str(request.version),
            DocumentType=_ROOT + r"EVALUATION\DATAFLOW_BE_EVALUATION",
            SenderRole=ROLE_CODES["transmission_operator"],
            ReceiverRole=SETTLEMENT_RESPONSIBLE,
            DocumentDateTime=xml.instant_text(now),
        ),
        "TimeSeries": [_write_series(given, values.days_text(request.day)) for given in request.series],
    }
    return {"UploadDocument": {"TimeSeriesDocument": document}}


def _write_series(given: BalancingSeries, interval: str) -> Content:
    amounts = ["null" if value is None else f"{decimals.fixed(value, 3):f}" for value in given.values]
    points = [values.values(Pos=str(position), Qty=amount) for position, amount in enumerate(amounts, 1)]
    is_energy = given.type.endswith("_energy")
    return {
        **values.values(SendersTimeSeriesIdentification=_ROOT + SERIES[given.type], ObjectAggregation="ZDAE_ATOMIC"),
        "MeasurementUnit": {"v": "MWh", "type": "ENERGY"} if is_energy else {"v": "€", "type": "PRICE_EUR"},
        "Dimensions": {
            "TimeDimension": {"name": "QUARTER_HOURL", "v": interval},
            "Dimension": [{"name": name, "v": value} for name, value in given.dimensions.items()],
        },
        "Period": values.values(TimeInterval=interval, Resolution="PT15M") | {"Interval": points},
    }


def read_values(document: xml.Element) -> list[BalancingValue]:
    """Reads every value of every series."""
    all_values = []
    for element in xml.children(document, "TimeSeries"):
        id = values.required(element, "SendersTimeSeriesIdentification")
        unit = _unit(element, id)
        all_values += [
            BalancingValue(
                type=_NAMES.get(id, id),
                period=point.period,
                start=point.start,
                end=point.end,
                value=None if values.optional(point.element, "Qty") == "null" else point.amount(),
                unit=unit,
            )
            for point in series.points(element)
        ]
    return all_values


def _unit(element: xml.Element, id: str) -> str | None:
    """Names a series' unit. The document has the same one for costs and for prices."""
    if (unit := values.optional(element, "MeasurementUnit")) == "€" and "MARGINAL_PRICE" in id:
        return "EUR/MWh"
    return unit_name(unit)

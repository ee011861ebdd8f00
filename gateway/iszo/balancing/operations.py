"""ProvidedRegulationElectricity: the transmission operator's balancing energy (ISZO 2.6, section 4.5)."""

from collections.abc import Hashable, Iterator, Set
from typing import Annotated, Any

from pydantic import Field, field_validator

from gateway.engine.operation import Context, Draft, Plan, Write
from gateway.entsoe import values
from gateway.entsoe.acknowledgement import job_reasons
from gateway.iszo.models import Receipt
from gateway.iszo.schedules import documents
from gateway.market import days, decimals, eic
from gateway.market.errors import Fault, refuse, suggestion
from gateway.market.types import MOST_SERIES, Day, Exact, Model
from gateway.soap import xml
from gateway.store.jobs.models import Job, Outcome

_ROOT = "ZDAE_SS_BEN\\BEE\\"
# Names that end in _energy are MWh, and the others EUR. POSSITIVE is spelt so in the specification.
SERIES = {
    "positive_marginal_price": r"EVALUATION\MARGINAL_PRICE_BE\MARGINAL_PRICE_POSITIVE",
    "negative_marginal_price": r"EVALUATION\MARGINAL_PRICE_BE\MARGINAL_PRICE_NEGATIVE",
    "activated_positive_energy": r"EVALUATION\ANS_ACTIVATION\PARTY_POWER_POSITIVE",
    "activated_positive_costs": r"EVALUATION\ANS_ACTIVATION\COSTS_PARTY_POSSITIVE",
    "activated_negative_energy": r"EVALUATION\ANS_ACTIVATION\PARTY_POWER_NEGATIVE",
    "activated_negative_costs": r"EVALUATION\ANS_ACTIVATION\COSTS_PARTY_NEGATIVE",
    "own_auction_positive_energy": r"EVALUATION\EBE_AUCTION\EBE_AUCTION_POWER_POS_SEPS",
    "own_auction_positive_costs": r"EVALUATION\EBE_AUCTION\EBE_AUCTION_COSTS_POS_SEPS",
    "own_auction_negative_energy": r"EVALUATION\EBE_AUCTION\EBE_AUCTION_POWER_NEG_SEPS",
    "own_auction_negative_costs": r"EVALUATION\EBE_AUCTION\EBE_AUCTION_COSTS_NEG_SEPS",
    "other_auction_positive_energy": r"EVALUATION\EBE_AUCTION\EBE_AUCTION_POWER_POS",
    "other_auction_positive_costs": r"EVALUATION\EBE_AUCTION\EBE_AUCTION_COSTS_POS",
    "other_auction_negative_energy": r"EVALUATION\EBE_AUCTION\EBE_AUCTION_POWER_NEG",
    "other_auction_negative_costs": r"EVALUATION\EBE_AUCTION\EBE_AUCTION_COSTS_NEG",
    "guaranteed_import_energy": r"EVALUATION\ABROAD_ENERGY\G_BEN_IMPORT_AMOUNT",
    "guaranteed_import_costs": r"EVALUATION\ABROAD_ENERGY\G_BEN_IMPORT_COSTS",
    "guaranteed_export_energy": r"EVALUATION\ABROAD_ENERGY\G_BEN_EXPORT_AMOUNT",
    "emergency_import_energy": r"EVALUATION\ABROAD_ENERGY\EMERGENCY_SUPPLY_IMPORT_AMOUNT",
    "emergency_import_costs": r"EVALUATION\ABROAD_ENERGY\EMERGENCY_SUPPLY_IMPORT_COSTS",
    "emergency_export_energy": r"EVALUATION\ABROAD_ENERGY\EMERGENCY_SUPPLY_EXPORT_AMOUNT",
    "netting_positive_energy": r"GCC\GCC_EVALUATION\INT_BE_POS_VOL",
    "netting_positive_costs": r"GCC\GCC_EVALUATION\INT_BE_POS_COSTS",
    "netting_negative_energy": r"GCC\GCC_EVALUATION\INT_BE_NEG_VOL",
    "netting_negative_costs": r"GCC\GCC_EVALUATION\INT_BE_NEG_COSTS",
    "aggregator_positive_energy": r"EVALUATION\AGGREGATION\AGGREG_POWER_POS",
    "aggregator_positive_costs": r"EVALUATION\AGGREGATION\AGGREG_COSTS_POS",
    "aggregator_negative_energy": r"EVALUATION\AGGREGATION\AGGREG_POWER_NEG",
    "aggregator_negative_costs": r"EVALUATION\AGGREGATION\AGGREG_COSTS_NEG",
}
NAMES = {_ROOT + path: name for name, path in SERIES.items()}

Word = Annotated[str, Field(pattern=r"^[ -~]{1,100}$")]


class BalancingSeries(Model):
    type: str = Field(json_schema_extra={"enum": list(SERIES)})
    dimensions: dict[Word, Word] = {}  # such as the provider; the specification does not name them
    values: list[Exact | None]  # per quarter-hour; only a marginal price may be null

    @field_validator("type")
    @classmethod
    def _known(cls, name: str) -> str:
        if name not in SERIES:
            raise ValueError(f"is not a kind of balancing series{suggestion(name, SERIES)}")
        return name


class BalancingRequest(Model):
    day: Day
    part: Annotated[int, Field(ge=1, le=99)] = 1
    version: Annotated[int, Field(ge=1, le=999)]  # a correction needs a higher one
    series: Annotated[list[BalancingSeries], Field(min_length=1, max_length=MOST_SERIES)]


def _faults(request: BalancingRequest) -> Iterator[Fault]:
    count = len(days.periods(request.day, 15))
    for index, series in enumerate(request.series):
        if any((each.type, each.dimensions) == (series.type, series.dimensions) for each in request.series[:index]):
            yield Fault(("series", index), "is given twice")
        if len(series.values) != count:
            yield Fault(
                ("series", index, "values"),
                f"has {len(series.values)} values, and {request.day} has {count} quarter-hours",
            )
        for at, value in enumerate(series.values):
            if value is None and not series.type.endswith("marginal_price"):
                yield Fault(("series", index, "values", at), "is null, which only a marginal price may be")
            elif value is not None and decimals.places(value) > 3:
                yield Fault(("series", index, "values", at), f"{value} has more than 3 decimal places")


def _write_series(series: BalancingSeries, interval: str) -> dict[str, Any]:
    amounts = ["null" if each is None else f"{decimals.fixed(each, 3):f}" for each in series.values]
    return values.values(
        SendersTimeSeriesIdentification=_ROOT + SERIES[series.type], ObjectAggregation="ZDAE_ATOMIC"
    ) | {
        "MeasurementUnit": {"v": "MWh", "type": "ENERGY"}
        if series.type.endswith("_energy")
        else {"v": "€", "type": "PRICE_EUR"},
        "Dimensions": {
            "TimeDimension": {"name": "QUARTER_HOURL", "v": interval},
            "Dimension": [{"name": name, "v": value} for name, value in series.dimensions.items()],
        },
        "Period": values.values(TimeInterval=interval, Resolution="PT15M")
        | {"Interval": [values.values(Pos=str(position), Qty=each) for position, each in enumerate(amounts, 1)]},
    }


class Upload(Write[BalancingRequest, Receipt]):
    """Nothing reads it back, so with its reply lost it waits for a person."""

    kind, system, service, method = "iszo.balancing_upload", "iszo", "ProvidedRegulationElectricity", "Upload"
    scope, model, roles = "schedules", BalancingRequest, frozenset({"transmission_operator"})

    async def plan(self, context: Context, request: BalancingRequest) -> Plan[Any]:
        refuse(_faults(request))
        return Plan(f"iszo/{context.participant.eic}/balancing", request.day)

    async def plan_xml(self, context: Context, element: xml.Element) -> Plan[Any]:
        return Plan(f"iszo/{context.participant.eic}/balancing")

    def writes(self, job: Job) -> Set[Hashable] | None:
        return None if job.raw else {(job.day, self.model.model_validate(job.stored_payload).part)}

    def build(self, request: BalancingRequest, draft: Draft) -> dict[str, Any]:
        head = values.parties(SenderIdentification=draft.eic, ReceiverIdentification=eic.OKTE) | values.values(
            DocumentIdentification=f"{draft.eic}_{request.day:%Y%m%d}_{request.part:02}",
            DocumentVersion=str(request.version),
            DocumentType=_ROOT + r"EVALUATION\DATAFLOW_BE_EVALUATION",
            SenderRole=documents.ROLE_CODES["transmission_operator"],
            ReceiverRole=documents.SETTLEMENT_RESPONSIBLE,
            DocumentDateTime=xml.instant_text(draft.now),
        )
        series = [_write_series(each, values.days_text(request.day)) for each in request.series]
        return {"UploadDocument": {"TimeSeriesDocument": head | {"TimeSeries": series}}}

    def parse(self, reply: xml.Element) -> Receipt:
        return documents.read_receipt(reply)

    async def store(self, context: Context, job: Job, reply: Receipt) -> Outcome:
        if not (reply.final and (found := reply.acknowledgement)):
            return Outcome("pending", [], {"identifier": reply.identifier})
        return Outcome(
            found.verdict, job_reasons(found), {"identification": found.identification, "version": found.version}
        )


UPLOAD = Upload()

"""An upload of balancing energy, and its result."""

from typing import Annotated

from pydantic import Field, RootModel, field_validator

from gateway.market import examples
from gateway.market.errors import suggestion
from gateway.market.types import MOST_SERIES, Day, Exact, Model, Moment

# Each kind of series, with its path at OKTE.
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

Word = Annotated[str, Field(pattern=r"^[ -~]{1,100}$")]


class BalancingSeries(Model):
    """One kind of energy, costs or prices, for each quarter-hour of the day."""

    type: str = Field(json_schema_extra={"enum": list(SERIES)})
    dimensions: dict[Word, Word] = {}  # such as the provider; the specification does not name them
    values: list[Exact | None]  # per quarter-hour; only a marginal price may be null

    @field_validator("type")
    @classmethod
    def _known(cls, name: str) -> str:
        if name not in SERIES:
            raise ValueError(f"is not a kind of balancing series{suggestion(name, SERIES)}")
        return name


@examples.example(
    {"day": examples.DAY, "version": 1, "series": [{"type": "positive_marginal_price", "values": ["120.5"] * 96}]}
)
class BalancingRequest(Model):
    """A day's balancing energy, or one part of it."""

    day: Day
    part: Annotated[int, Field(ge=1, le=99)] = 1
    version: Annotated[int, Field(ge=1, le=999)]  # a correction needs a higher one
    series: Annotated[list[BalancingSeries], Field(min_length=1, max_length=MOST_SERIES)]


class BalancingValue(Model):
    """One value of a document that has been read."""

    type: str
    period: int
    start: Moment
    end: Moment
    value: Exact | None
    unit: str | None


class UploadPending(Model):
    """OKTE has taken the document, and has given no verdict."""

    identifier: str | None


class UploadJudged(Model):
    """The document that OKTE's verdict names."""

    identification: str | None
    version: int | None


class BalancingResult(RootModel[UploadJudged | UploadPending]):
    """What OKTE answered to an upload of balancing energy."""

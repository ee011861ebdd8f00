"""The check of a guarantee, and its result."""

from pydantic import Field

from gateway.market import examples
from gateway.market.types import Day, Eic, Exact, Model


class GuaranteeRequest(Model):
    """A party's cross-border trade on one day, to be checked against its guarantee."""

    day: Day = Field(examples=[examples.DAY])
    party: Eic = Field(examples=[examples.PARTY])
    import_mwh: Exact = Field(ge=0, lt=10**6, examples=["10"])
    export_mwh: Exact = Field(ge=0, lt=10**6, examples=["20.5"])
    long_term: bool = False
    preliminary: bool = False


class Guarantee(Model):
    """Whether a party's guarantee covers its schedule."""

    covered: bool | None = Field(description="Null where OKTE has not checked it")
    warning: bool | None = Field(default=None, description="It exceeds a limit, which OKTE does not enforce")
    status: str
    text: str
    exceeded_by_mwh: Exact | None
    enforced: bool | None = Field(description="False where OKTE only warns")

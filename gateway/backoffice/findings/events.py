"""The event about new findings."""

from datetime import date

from pydantic import Field

from gateway.backoffice.findings.models import Finding, Kind
from gateway.market.types import Figure
from gateway.store.event_data import WarningData

MOST_NAMED = 10


class FindingOpened(WarningData):
    """Findings of one kind have opened. All that a pull or a settlement run has brought are told together."""

    event_type = "finding.opened"
    kind: Kind
    count: int
    first: date = Field(alias="from")
    last: date = Field(alias="to")
    eur: Figure | None = Field(description="The sum of those whose worth is known")
    findings: list[Finding] = Field(description=f"At most {MOST_NAMED}, those worth most first")

"""A schedule as the sandbox keeps it."""

from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal

from gateway.sandbox import entsoe
from gateway.sandbox.wire import Element

TYPES = "http://sfera.sk/ws/xmtrade/iszo/common/types"
ACKNOWLEDGEMENT = f"{TYPES}/ackv5r0/2008/11/01"


@dataclass(frozen=True)
class Series:
    """The MW that one party buys from another in each quarter-hour."""

    version: int
    buyer: str
    seller: str
    values: list[Decimal]


@dataclass(frozen=True)
class Schedule:
    """A schedule that was received, with the findings against it. Without any, it is accepted."""

    identifier: str
    eic: str
    role: str
    subject: str
    day: date | None
    process: str
    identification: str
    version: int
    series: dict[str, Series]
    findings: entsoe.Findings
    ready_at: datetime

    def acknowledgement(self) -> Element:
        """Makes the acknowledgement that accepts or rejects this schedule."""
        return entsoe.acknowledgement(ACKNOWLEDGEMENT, self.eic, self.identification, self.version, self.findings)

    def continues(self, other: "Schedule") -> bool:
        """Says whether both are versions of one party's plan for one day."""
        same = (self.eic, self.role, self.subject, self.day) == (other.eic, other.role, other.subject, other.day)
        return same and (self.role != "A28" or self.identification == other.identification)

"""What ISZO's subjects share."""

from typing import Literal

from gateway.entsoe.acknowledgement import Acknowledgement
from gateway.market.types import Model

Process = Literal["day-ahead", "intraday"]
PROCESSES: tuple[Process, ...] = ("day-ahead", "intraday")
Side = Literal["buy", "sell"]
Sender = Literal["balance_responsible", "platform", "transmission_operator"]


class DocumentReceipt(Model):
    """The answer to a document: a verdict at once, or an identifier by which to ask for it."""

    identifier: str | None
    final: bool
    acknowledgement: Acknowledgement | None

    @property
    def final_acknowledgement(self) -> Acknowledgement | None:
        """The acknowledgement, if it is the verdict and not only a technical one."""
        return self.acknowledgement if self.final else None

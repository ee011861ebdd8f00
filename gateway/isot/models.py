"""What all of ISOT's subjects share: the request for a day, and the RESPONSE that every reply begins with."""

from typing import Literal

from pydantic import Field

from gateway.market import examples
from gateway.market.reasons import Reason
from gateway.market.types import Day, Model

NO_DATA = "-1"  # the code with which OKTE says that it has nothing

Verdict = Literal["succeeded", "partial", "rejected"]


class DayRequest(Model):
    """A request about one delivery day."""

    day: Day = Field(examples=[examples.DAY])


class ResponseReason(Model):
    """One Reason of a RESPONSE."""

    code: str
    text: str
    verdict: Verdict | None
    trade_id: str | None = None
    version: int | None = None


class IsotReply(Model):
    """A reply, as far as its RESPONSE tells."""

    response: list[ResponseReason]

    @property
    def no_data(self) -> bool:
        """Whether OKTE says that it has nothing. It may say so in the form of a refusal."""
        return any(reason.code == NO_DATA for reason in self.response)

    @property
    def refused(self) -> bool:
        """Whether OKTE refused the request, for lack of data or any other cause."""
        return any(reason.verdict == "rejected" for reason in self.response)

    @property
    def has_reservations(self) -> bool:
        """Whether OKTE accepted the request with reservations."""
        return any(reason.verdict == "partial" for reason in self.response)

    def reasons(self) -> list[Reason]:
        """Returns OKTE's words as a job's reasons."""
        return [Reason(code=reason.code, text=reason.text) for reason in self.response]

"""Why a job is in its state, in OKTE's words or the gateway's."""

from pydantic import BaseModel, ConfigDict, Field


class Reason(BaseModel):
    """Why a job is in its state. It may say more, such as the series and periods that it is about."""

    model_config = ConfigDict(extra="allow", frozen=True)
    code: str = Field(description="OKTE's, or a word where the gateway speaks")
    text: str


def reason(code: str, text: str, **details: object) -> Reason:
    """Makes a reason, without the details that are None."""
    given = {name: value for name, value in details.items() if value is not None}
    return Reason.model_validate({"code": code, "text": text} | given)

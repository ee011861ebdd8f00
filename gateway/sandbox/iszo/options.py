"""How the stand-in for ISZO can be told to answer."""

from typing import Annotated, Literal

from pydantic import Field

from gateway.sandbox.behaviour import ControlBody


class IszoOptions(ControlBody):
    """The body of `/iszo`, which sets how status requests and guarantee checks are answered."""

    refuse_questions: Annotated[str, Field(pattern=r"^[A-Z0-9]{3}$")] | None = None  # the reason beside A02
    name_refused_question: bool = True  # otherwise the refusal's identification is empty
    curve_type: Literal["A01", "A03"] = "A01"  # of reports and settlements
    difference_prices: Literal["monthly", "yearly"] = "monthly"  # how long one price applies
    guarantee_status: Annotated[int, Field(ge=0, le=8)] | None = None  # instead of the check's own result
    guarantee_enforced: bool = True

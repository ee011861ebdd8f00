"""The parameters of a list that has an item for each day."""

from datetime import date

from pydantic import Field, ValidationInfo, field_validator

from gateway.market import days
from gateway.market.types import Day
from gateway.web.requests import Query

_MOST_ON_A_PAGE = 93  # a day has a hundred periods


class DayPages(Query):
    """A range of days, and a page of it."""

    first: Day = Field(alias="from", description="The first day.")
    last: Day = Field(alias="to", description="The last day.")
    limit: int = Field(
        default=_MOST_ON_A_PAGE, ge=1, le=1000, description=f"The most days on a page, up to {_MOST_ON_A_PAGE}."
    )
    cursor: Day | None = Field(default=None, description="The `next` of the page before.")

    @field_validator("last")
    @classmethod
    def _in_order(cls, last: date, known: ValidationInfo) -> date:
        if last < known.data.get("first", last):
            raise ValueError("is before from")
        return last

    @property
    def start(self) -> date:
        """The first day that the page may have."""
        return max(self.first, self.cursor + days.ONE_DAY) if self.cursor else self.first

    @property
    def page_size(self) -> int:
        """The most days on the page."""
        return min(self.limit, _MOST_ON_A_PAGE)

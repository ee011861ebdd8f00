"""A standing schedule, and the schedule that it comes to on a day."""

from datetime import date

from pydantic import Field
from typing_extensions import override

from gateway.engine.standing.models import StandingState, Terms, by_wall_clock
from gateway.iszo.schedules.models import ScheduleRequest, Series
from gateway.market import examples
from gateway.market.types import MOST_SERIES


@examples.example(
    {
        "from": examples.DAY,
        "on": "working_days",
        "series": [{"counterparty": examples.PARTY, "side": "buy", "values": examples.QUARTER_HOURS}],
    }
)
class StandingSchedule(Terms):
    """A day-ahead schedule that is sent on each of its days for which nobody has sent one. A series has 96 values."""

    series: list[Series] = Field(min_length=1, max_length=MOST_SERIES)

    @property
    @override
    def slot(self) -> str:
        return "schedule"

    def on_day(self, day: date) -> ScheduleRequest:
        """Returns its schedule for a day, by the wall clock."""
        sources = by_wall_clock(day, 15)
        moved = [
            series.model_copy(update={"values": [series.values[source - 1] for source in sources]})
            for series in self.series
        ]
        return ScheduleRequest(day=day, series=moved)


class StandingScheduleView(StandingSchedule, StandingState):
    """A standing schedule, with who set it and when it is next due."""

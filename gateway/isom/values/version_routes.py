"""Lists every stored version of a point's values on one day."""

from itertools import groupby

from pydantic import Field

from gateway.isom.values import records, views
from gateway.isom.values.models import DaySeries
from gateway.market import days
from gateway.market.types import AnyEic, Day, Model
from gateway.web.answers import Page
from gateway.web.requests import Query, Request
from gateway.web.routing import Routes

routes = Routes("Metering")


class PointDay(Query):
    """Whose versions to list."""

    point: AnyEic = Field(description="The metering point.")
    day: Day = Field(description="The day of delivery.")


class MeterVersion(Model):
    """One stored version of a series."""

    id: int = Field(description="Tells it from others with the same `version`")
    minutes: int = Field(description="Of one value. Above 60 it is a reading")
    missing_periods: list[int] = Field(description="The day's periods for which it has no value")
    series: views.MeterSeries = Field(description="A reading that was cancelled has no values")


class ProductVersions(Model):
    """The versions of one product, or of one reading. The first is the one that is served."""

    versions: list[MeterVersion]


class MeterVersions(Page[ProductVersions]):
    """A point's products on one day. One page has them all."""


@routes.get("/v1/meter-versions", scope="read", large=True)
async def list_meter_versions(request: Request[PointDay]) -> MeterVersions:
    """List every version of a point's values on one day.

    A reading is listed on every day that it covers.
    """
    participant, point, day = request.participant, request.query.point, request.query.day
    async with request.session() as db:
        stored = await records.history(db, records.Selection(participant, "meter", point, day, day))
        stored += await records.covering(db, participant, point, day)
    products = [list(versions) for _, versions in groupby(stored, lambda series: series.key)]
    items = await request.in_thread(
        lambda: [
            ProductVersions(versions=[_version(series) for series in versions])
            for versions in products
            if versions[0].last_day >= day  # a correction may have shortened a reading
        ]
    )
    return MeterVersions(items=items, next=None)


def _version(series: DaySeries) -> MeterVersion:
    starts = {value.start for value in series.values()}
    grid = () if series.is_reading else days.periods(series.day, series.minutes)
    shown = views.view(series)
    assert isinstance(shown, views.MeterSeries)
    missing = [period.period for period in grid if period.start not in starts]
    return MeterVersion(id=series.number, minutes=series.minutes, missing_periods=missing, series=shown)

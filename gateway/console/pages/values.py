"""Shows one point's values on a day, and compares any two of their versions."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property

from gateway.backoffice.reason_words import periods_text
from gateway.console import charts, words
from gateway.console.charts import Chart, Line
from gateway.console.declaring import OnDay, Pages, Values, asking, day_of, of_one
from gateway.console.tables import Cell, Column, Figures, Table, Tag
from gateway.isom.values import version_routes
from gateway.isom.values.version_routes import MeterVersion
from gateway.isom.values.views import Value
from gateway.market import days
from gateway.market.types import AnyEic
from gateway.web.requests import Position, Request

pages = Pages("Metering")


class OfPoint(OnDay):
    """Which point's values to show, on which day, and the ids of two versions to compare."""

    point: AnyEic | None = None
    shown: Position | None = None
    beside: Position | None = None


@dataclass(frozen=True)
class _Product:
    """One product's versions, newest first, with one of them shown beside another."""

    versions: Sequence[MeterVersion]
    query: OfPoint

    @cached_property
    def shown(self) -> MeterVersion:
        return next((version for version in self.versions if version.id == self.query.shown), self.versions[0])

    @cached_property
    def beside(self) -> MeterVersion | None:
        """The version that was asked for, or else the last one that differed, so that a repeat hides nothing."""
        earlier = self.versions[self.versions.index(self.shown) + 1 :]
        asked = [version for version in self.versions if version.id == self.query.beside]
        differing = [version for version in earlier if version.series.values != self.shown.series.values]
        return next(iter([*asked, *differing, *earlier]), None)

    @property
    def is_reading(self) -> bool:
        return self.shown.minutes > 60

    @property
    def title(self) -> str:
        series = self.shown.series
        return (
            f"{words.product(series.product)} from {series.day}" if self.is_reading else words.product(series.product)
        )

    @cached_property
    def names(self) -> dict[int, str]:
        """Each version's name by its id. OKTE can give two different ones under one number."""
        names: dict[int, str] = {}
        for version in reversed(self.versions):
            series = version.series
            name = f"Version {series.version}" if series.version else "Unnumbered"
            name += f", {words.plain(series.settlement)} settlement" if series.settlement else ""
            repeats = sum(other == name or other.startswith(f"{name} (") for other in names.values())
            names[version.id] = f"{name} ({repeats + 1})" if repeats else name
        return dict(reversed(names.items()))

    @property
    def missing(self) -> str:
        return periods_text(self.shown.missing_periods) if self.shown.missing_periods else ""

    @property
    def chart(self) -> Chart:
        series = self.shown.series
        drawn = [version for version in (self.shown, self.beside) if version and version.series.unit == series.unit]
        lines = [
            Line(
                self.names[version.id],
                style,
                [charts.step(one.start, one.end, one.value) for one in version.series.values],
            )
            for version, style in zip(drawn, ("ours", "other"), strict=False)
        ]
        return charts.of_day(self.title, series.unit, series.day, lines)

    @property
    def history(self) -> Table:
        """A row for each version, with what it changed of the energy."""
        energies = [version.series.energy_kwh for version in self.versions]
        rows: list[list[Cell]] = [
            [
                [self.names[version.id], Tag("newest", "good") if version is self.versions[0] else None],
                now,
                None if now is None or before is None else now - before,
            ]
            for version, now, before in zip(self.versions, energies, [*energies[1:], None], strict=True)
        ]
        columns: list[Column] = ["Version", Figures("Energy kWh", 3), Figures("Change kWh", 3, signed=True)]
        return Table(f"{self.title}: versions", columns, rows)

    @property
    def readings(self) -> Table:
        """A row for each version of a reading."""
        rows: list[list[Cell]] = []
        for version in self.versions:
            name, unit = self.names[version.id], version.series.unit
            given: list[list[Cell]] = [
                [name, one.start, one.end, one.value, unit, _quality(one)] for one in version.series.values
            ]
            rows += given or [[name, None, None, None, None, Tag("cancelled", "warn")]]
        return Table(f"{self.title}: versions", ["Version", "From", "To", Figures("Value"), "Unit", "Quality"], rows)

    @property
    def changes(self) -> Table | None:
        """The periods in which the two versions differ, in value or in quality."""
        if self.beside is None:
            return None
        new, old = _by_period(self.shown), _by_period(self.beside)
        is_same_unit = self.shown.series.unit == self.beside.series.unit
        rows: list[list[Cell]] = []
        for period in sorted({*new, *old}, key=lambda period: period.start):
            now, before = new.get(period), old.get(period)
            if now != before or not is_same_unit:
                qualities = " → ".join(dict.fromkeys([_quality(before), _quality(now)]))
                rows.append([period, _amount(before), _amount(now), qualities])
        amounts = (Figures(f"{self.names[one.id]}, {one.series.unit}", 3) for one in (self.beside, self.shown))
        empty = "The two versions have the same values and qualities."
        return Table(f"{self.title}: changes", ["Time", *amounts, "Quality"], rows, empty=empty)

    @property
    def values(self) -> Table:
        """A row for each period of the day, also for one without a value."""
        series, given = self.shown.series, _by_period(self.shown)
        periods = sorted({*days.periods(series.day, self.shown.minutes), *given}, key=lambda period: period.start)
        rows = [[period, period.period, _amount(given.get(period)), _quality(given.get(period))] for period in periods]
        return Table(f"{self.title}: values", ["Time", Figures("Period"), Figures(series.unit, 3), "Quality"], rows)


def _by_period(version: MeterVersion) -> dict[days.Period, Value]:
    return {
        days.Period(days.period_number(one.start, one.end), one.start, one.end): one for one in version.series.values
    }


def _amount(value: Value | None) -> Decimal | None:
    return value.value if value else None


def _quality(value: Value | None) -> str:
    return words.plain(value.quality or "not stated") if value else "missing"


@pages.get("values", template="values", tab="Values", refresh=30)
async def show_values(request: Request[OfPoint]) -> Values:
    """Shows each product of a point's day."""
    request, day, point = of_one(request), day_of(request, days_ahead=-1), request.query.point
    products = []
    if point:
        listed = await version_routes.list_meter_versions(
            asking(request, version_routes.PointDay(point=point, day=day))
        )
        products = [_Product(product.versions, request.query) for product in listed.items]
    return {"day": day, "participant": request.participant, "point": point, "products": products}

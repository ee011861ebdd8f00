"""The `prices` command, which shows a day's public prices with a bar for each period."""

from collections.abc import Sequence
from decimal import ROUND_HALF_UP, Decimal
from typing import Annotated, Any

import typer

from gateway.cli import client, common, output
from gateway.market import days, decimals
from gateway.marketdata.models import DayAheadPrices, ImbalancePeriod, ImbalancePrices, PricePeriod

_CHART_WIDTH = 36  # characters
_CENT = Decimal("0.01")


def prices(
    day: common.Day,
    imbalance: Annotated[bool, typer.Option("--imbalance", help="The imbalance prices instead.")] = False,
    refresh: common.Refresh = False,
    as_json: common.AsJson = False,
    file: common.ConfigFile = common.DEFAULT_CONFIG,
    url: client.Url = None,
    token: client.Token = None,
) -> None:
    """Show a day's public day-ahead prices, with a chart. A day that the gateway lacks is fetched."""
    api = client.Client.of(file, url, token, None)
    span: dict[str, Any] = {"from": day, "to": day}
    path, what = ("/v1/prices/imbalance", "imbalance") if imbalance else ("/v1/prices/day-ahead", "day-ahead")
    items = [] if refresh else api.call("GET", path, **span)["items"]
    items = items or api.call("GET", path, refresh="true", **span)["items"]
    if not items:
        common.fail(f"OKTE has not published the {what} prices of {day}.")
    if as_json:
        output.data(items[0])
        return
    shown = ImbalancePrices.model_validate(items[0]) if imbalance else DayAheadPrices.model_validate(items[0])
    standing = f"of the run {shown.run}" if isinstance(shown, ImbalancePrices) else shown.status
    typer.echo(f"The {what} prices of {day} in EUR/MWh, {standing}.\n{_range_text(shown.periods)}\n")
    _print_periods(shown.periods, places=4 if imbalance else 2)


def _range_text(periods: Sequence[PricePeriod]) -> str:
    priced = [(period.price, _span(period)) for period in periods if period.price is not None]
    (low, low_at), (high, high_at) = min(priced), max(priced)
    extremes = f"Lowest {low:f} at {low_at}, highest {high:f} at {high_at}."
    if missing := len(periods) - len(priced):
        return f"{extremes} No price in {missing} of {len(periods)} periods."
    average = sum((price for price, _ in priced), Decimal(0)) / len(priced)
    return f"Average {average.quantize(_CENT, ROUND_HALF_UP)}. {extremes}"


def _print_periods(periods: Sequence[PricePeriod], places: int) -> None:
    columns = {
        "Period": [str(period.period) for period in periods],
        "Time": [_span(period) for period in periods],
        "Price": [_figure(period.price, places) for period in periods],
    }
    if settled := [period for period in periods if isinstance(period, ImbalancePeriod)]:
        columns["System MWh"] = [_figure(period.system_imbalance, 3) for period in settled]
    columns[""] = bars([period.price for period in periods])
    output.table(list(columns), zip(*columns.values(), strict=True), right=("Period", "Price", "System MWh"))


def bars(values: Sequence[Decimal | None]) -> list[str]:
    """Draws each value as a bar from a common axis: to the right of it, or to the left if it is negative."""
    known = [Decimal(0), *(value for value in values if value is not None)]
    step = (max(known) - min(known)) / _CHART_WIDTH or 1
    left = round(-min(known) / step)
    lengths = [round((value or Decimal(0)) / step) for value in values]
    return [f"{'█' * -length:>{left}}│{'█' * length}" for length in lengths]


def _span(period: PricePeriod) -> str:
    return days.span_text(days.Period(period.period, period.start, period.end))


def _figure(value: Decimal | None, places: int) -> str:
    return "" if value is None else f"{decimals.fixed(value, places):f}"

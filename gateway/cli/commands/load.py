"""The `load` command, which shows or exports the sums of the portfolio's interval values."""

from collections.abc import Iterator, Sequence
from decimal import ROUND_HALF_UP, localcontext
from typing import Annotated, Any

import typer

from gateway.backoffice.load.models import TOTAL, Load, Resolution
from gateway.cli import client, common, output
from gateway.cli.sheet_commands import DataOutput, export_data
from gateway.market import days

_MOST_SHOWN = 10_000  # rows in the terminal
_FIGURES = ("Consumption kWh", "Production kWh", "Day-ahead EUR", "Points", "Missing")


def load(
    first: common.Day,
    last: common.OptionalDay = None,
    by: Annotated[str, typer.Option(help="total, point, or the name of a label.")] = TOTAL,
    resolution: Annotated[Resolution, typer.Option(help="A quarter-hour, an hour, a day or a month.")] = "PT15M",
    as_json: common.AsJson = False,
    table_file: DataOutput = None,
    file: common.ConfigFile = common.DEFAULT_CONFIG,
    url: client.Url = None,
    token: client.Token = None,
    participant: client.Participant = None,
) -> None:
    """Sum the portfolio's interval values of a day, or from a day to a day, with their worth at day-ahead prices."""
    if as_json and table_file:
        raise typer.BadParameter("--json prints the load, so it cannot go with --output.")
    api = client.Client.of(file, url, token, participant)
    query: dict[str, Any] = {"from": first, "to": last or first, "by": by, "resolution": resolution}
    if table_file:
        export_data(api, "/v1/load", table_file, **query)
        return
    page = api.call("GET", "/v1/load", limit=_MOST_SHOWN, **query)
    if page["next"]:
        common.fail(f"This load has more than {_MOST_SHOWN:,} rows. Give --output, or a longer --resolution.")
    if as_json:
        output.data(page)
    elif not page["items"]:
        common.fail("The portfolio has no points with an interval meter on these days.")
    else:
        _print([Load.model_validate(item, extra="ignore") for item in page["items"]], by, resolution)


def _print(items: Sequence[Load], by: str, resolution: Resolution) -> None:
    skipped = 1 if by == TOTAL else 0  # the key would be the same in every row
    header = (output.printable(by.capitalize()), "Time", *_FIGURES)
    rows = [(item.key or "(none)", _time(item, resolution), *_figures(item)) for item in items]
    output.table(header[skipped:], [row[skipped:] for row in rows], right=_FIGURES)
    if incomplete := sum(item.points_missing > 0 for item in items):
        advice = "`okte-gateway meter coverage` names the points."
        typer.echo(f"Values are missing in {incomplete} of {len(items)} rows, whose sums lack them. {advice}", err=True)
    if unpriced := sum(_lacks_price(item) for item in items):
        advice = "`okte-gateway prices DAY` fetches a day's."
        typer.echo(f"Day-ahead prices are missing in {unpriced} of {len(items)} rows. {advice}", err=True)


def _lacks_price(item: Load) -> bool:
    return item.day_ahead_eur is None and (item.consumption_kwh, item.production_kwh) != (None, None)


def _time(item: Load, resolution: Resolution) -> str:
    first = days.day_of(item.start)
    if resolution == "P1M":
        return f"{first} to {days.day_of(item.end) - days.ONE_DAY}"
    return str(first) if resolution == "P1D" else f"{first} {days.span_text(days.Period(0, item.start, item.end))}"


def _figures(item: Load) -> Iterator[object]:
    for value, places in ((item.consumption_kwh, 3), (item.production_kwh, 3), (item.day_ahead_eur, 2)):
        with localcontext(rounding=ROUND_HALF_UP):
            text = "" if value is None else f"{value:z,.{places}f}"
        yield text
    yield from (item.points, item.points_missing)

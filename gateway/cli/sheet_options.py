"""The options of every command that reads a sheet, and what it says about the reading."""

import inspect
from collections.abc import Callable, Sequence
from datetime import date
from enum import StrEnum
from functools import wraps
from typing import Annotated, Any, TypeVar

import typer

from gateway.cli import common, output
from gateway.market.errors import Invalid
from gateway.market.types import validated
from gateway.spreadsheets import several_days
from gateway.spreadsheets.options import SheetOptions, Source

T = TypeVar("T")
Options = TypeVar("Options", bound=SheetOptions)


class DateOrder(StrEnum):
    """The choices of `--dates`: day first, or month first."""

    dmy = "dmy"
    mdy = "mdy"


def _option(name: str, help: str, metavar: str | None = None) -> Any:
    return typer.Option(name, help=help, metavar=metavar, rich_help_panel="Reading the sheet")


QuarterHours = Annotated[bool, _option("--quarter-hours", "Periods of 15 minutes instead of hours.")]
Ladder = Annotated[bool, _option("--ladder", "The headers are prices, and a cell is the total MW at that price.")]
BlankIsZero = Annotated[bool, _option("--blank-is-zero", "An empty cell means that nothing flows.")]


def _shared_options(
    *,
    sheet: Annotated[str | None, _option("--sheet", "Read only this sheet.", "NAME")] = None,
    range: Annotated[str | None, _option("--range", "Read only these cells.", "B4:F28")] = None,
    column: Annotated[
        list[str] | None,
        _option("--column", "Name a column by its letter or header. May be repeated.", "MEANING=COLUMN"),
    ] = None,
    ignore_others: Annotated[
        bool, _option("--ignore-others", "Pass over the columns that are not understood.")
    ] = False,
    dates: Annotated[
        DateOrder | None, _option("--dates", "The order of day and month in a date such as 03/04/2027.")
    ] = None,
) -> None:
    """Declares the fields of `SheetOptions` as options. Only its signature is used."""


def reads_sheet(command: Callable[..., None]) -> Callable[..., None]:
    """Adds the options that every reader takes to a command, which gets their values from `given` or `as_query`."""
    own = inspect.signature(command)
    shared = inspect.signature(_shared_options).parameters

    @wraps(command)
    def with_options(**arguments: Any) -> None:
        command(**{name: arguments[name] for name in own.parameters})

    # Typer takes a command's options from its signature.
    with_options.__signature__ = own.replace(parameters=[*own.parameters.values(), *shared.values()])  # type: ignore[attr-defined]
    return with_options


def given(context: typer.Context, model: type[Options]) -> Options:
    """Gathers those of a command's options that the model has, and that were given."""
    values = {name: value for name, value in context.params.items() if name in model.model_fields and value}
    try:
        return validated(model, values)
    except Invalid as error:
        common.fail("\n".join(f"--{fault.place[0]} {fault.message}." for fault in error.faults), common.WRONG_USAGE)


def as_query(context: typer.Context) -> dict[str, Any]:
    """Returns the sheet options that were given, as query parameters for the API."""
    return given(context, SheetOptions).model_dump(exclude_unset=True)


def print_source(source: Source, *, err: bool = False) -> None:
    """Prints which cells were read, in which units, and what was passed over."""
    for line in source.lines():
        typer.echo(output.printable(line), err=err)


def read_days(wanted: Sequence[date], read_day: Callable[[date], tuple[T, Source]], *, err: bool) -> dict[date, T]:
    """Reads a file for each day, and prints what was read. Raises Invalid."""
    readings = several_days.read(wanted, read_day)
    for _, source in readings.values():
        print_source(source, err=err)
    return {day: content for day, (content, _) in readings.items()}

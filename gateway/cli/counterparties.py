"""Gives commands the counterparties' names, which need no running gateway."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import typer

from gateway.cli import common
from gateway.config import loading
from gateway.market.errors import Fault, Invalid
from gateway.market.types import Eic, Model, validated


class _Names(Model):
    counterparties: dict[str, Eic] = {}


def names(context: typer.Context) -> dict[str, str]:
    """Reads the EICs by name from the configuration, if there is one."""
    if not os.access(file := _file(context), os.R_OK):
        return {}
    with common.explained():
        return validated(_Names, {"counterparties": loading.read(file).get("counterparties", {})}).counterparties


@contextmanager
def known(context: typer.Context) -> Iterator[dict[str, str]]:
    """Gives the names for reading a sheet. If it is refused for want of a name, says that none were found."""
    by_name = names(context)
    try:
        yield by_name
    except Invalid as error:
        if by_name or not any("[counterparties]" in fault.message for fault in error.faults):
            raise
        cause = f"This command knows no names, as it found no [counterparties] in {_file(context)}"
        advice = "Copy that section from the gateway's configuration into it, or name another file with --config."
        raise Invalid([Fault((), f"{cause}. {advice}"), *error.faults]) from None


def _file(context: typer.Context) -> Path:
    return Path(context.parent.params["file"] if context.parent else common.DEFAULT_CONFIG)

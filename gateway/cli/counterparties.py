"""Gives commands the counterparties' names, which need no running gateway."""

import os
from pathlib import Path

import typer

from gateway.cli import common
from gateway.config import loading
from gateway.market.types import Eic, Model, validated


class _Names(Model):
    counterparties: dict[str, Eic] = {}


def names(context: typer.Context) -> dict[str, str]:
    """Reads the EICs by name from the configuration, if there is one."""
    file = Path(context.parent.params["file"] if context.parent else common.DEFAULT_CONFIG)
    if not os.access(file, os.R_OK):
        return {}
    with common.explained():
        return validated(_Names, {"counterparties": loading.read(file).get("counterparties", {})}).counterparties

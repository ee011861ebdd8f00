"""Yes and no, as a cell says them."""

from typing import Any

from gateway.spreadsheets.cells import folded

_FLAGS = dict.fromkeys(("yes", "y", "true", "1", "1.0", "a", "ano", "pravda"), True)
_FLAGS |= dict.fromkeys(("no", "n", "false", "0", "0.0", "nie", "nepravda"), False)


def flag(value: Any) -> bool | None:
    return _FLAGS.get(folded(value))

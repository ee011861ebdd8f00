"""What the server that forks worker processes loads once, so that each of them starts in milliseconds."""

import gc
import sys
from types import TracebackType

gc.disable()  # importing makes no garbage

from gateway import app  # noqa: E402


def _report(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
    """Passes over the errors of a fork whose gateway has died just then."""
    if not isinstance(error, EOFError | ConnectionError):
        sys.__excepthook__(kind, error, trace)


sys.excepthook = _report
for system in app.SYSTEMS:
    system.contracts()
gc.freeze()  # or a collection in a worker would copy every page that it shares
gc.enable()

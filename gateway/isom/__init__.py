"""ISOM and ISCF: metering and central invoicing."""

from pathlib import Path

from gateway.engine import parents
from gateway.engine.system import System
from gateway.isom import callbacks, processes, values

SYSTEM = System(
    "isom",
    Path(__file__).parent / "wsdl",
    values.OPERATIONS,
    tasks={values.PULL: parents.follow, processes.WATCH: processes.look},
    dailies=lambda settings: [values.daily_pull(settings), processes.daily_watch(settings)],
    callbacks=callbacks.CALLBACKS,
    readers={"MSCONS": values.reading},
    status=processes.status,
)
ROUTES = [*values.ROUTES, *processes.ROUTES]

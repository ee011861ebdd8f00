"""ISOM and ISCF: metering and central invoicing."""

from pathlib import Path

from gateway.engine import parents
from gateway.engine.system import System
from gateway.isom import callbacks, echo, metrics, processes, readings
from gateway.isom.changes import operations as changes
from gateway.isom.changes import routes as change_routes
from gateway.isom.changes import tracking
from gateway.isom.changes.daily import daily_changes
from gateway.isom.changes.records import STILL_ASKED
from gateway.isom.invoices import operations as invoices
from gateway.isom.invoices import routes as invoice_routes
from gateway.isom.points import operations as points
from gateway.isom.portfolio import routes as portfolio_routes
from gateway.isom.portfolio.daily import daily_listing
from gateway.isom.pulls import planning
from gateway.isom.pulls import routes as pull_routes
from gateway.isom.uploads import operations as uploads
from gateway.isom.uploads import routes as upload_routes
from gateway.isom.values import operations as downloads
from gateway.isom.values import routes as value_routes

SYSTEM = System(
    "isom",
    Path(__file__).parent / "wsdl",
    [
        echo.ECHO,
        *points.OPERATIONS,
        *changes.OPERATIONS,
        *uploads.OPERATIONS,
        *downloads.OPERATIONS,
        *invoices.OPERATIONS,
    ],
    tasks={
        planning.PULL: parents.follow,
        upload_routes.UPLOAD: parents.follow,
        processes.WATCH: processes.look,
        tracking.REMINDER: tracking.remind,
    },
    dailies=lambda settings: [
        planning.daily_pull(settings),
        daily_listing(settings),
        daily_changes(settings),
        processes.daily_watch(settings),
    ],
    callbacks=callbacks.CALLBACKS,
    readers=readings.READERS,
    status=processes.status,
    metrics=metrics.measure,
    keeps_jobs=STILL_ASKED,
)
ROUTES = [
    route
    for module in (value_routes, pull_routes, upload_routes, portfolio_routes, invoice_routes, change_routes, processes)
    for route in module.ROUTES
]

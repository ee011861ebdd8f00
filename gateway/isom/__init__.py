"""ISOM and ISCF: metering and central invoicing."""

from pathlib import Path

from gateway.engine import parents
from gateway.engine.system import System
from gateway.isom import callbacks, echo, metrics, readings
from gateway.isom.changes import operations as changes
from gateway.isom.changes import routes as change_routes
from gateway.isom.changes import tracking
from gateway.isom.changes.daily import daily_changes
from gateway.isom.changes.records import STILL_ASKED
from gateway.isom.coverage import routes as coverage_routes
from gateway.isom.invoices import operations as invoices
from gateway.isom.invoices import routes as invoice_routes
from gateway.isom.points import operations as points
from gateway.isom.portfolio import routes as portfolio_routes
from gateway.isom.portfolio.daily import daily_listing
from gateway.isom.processes import records as process_records
from gateway.isom.processes import routes as process_routes
from gateway.isom.processes import watch
from gateway.isom.processes.models import FeedStatus
from gateway.isom.pulls import planning
from gateway.isom.pulls import routes as pull_routes
from gateway.isom.uploads import operations as uploads
from gateway.isom.uploads import routes as upload_routes
from gateway.isom.values import operations as downloads
from gateway.isom.values import routes as value_routes
from gateway.isom.values import version_routes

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
        watch.WATCH: watch.read_page,
        tracking.REMINDER: tracking.remind,
    },
    task_results={planning.PULL: parents.Tally, upload_routes.UPLOAD: parents.Tally},
    dailies=lambda settings: [
        planning.daily_pull(settings),
        daily_listing(settings),
        daily_changes(settings),
        watch.daily_watch(settings),
    ],
    callbacks=callbacks.CALLBACKS,
    readers=readings.READERS,
    status=process_records.status,
    status_model=FeedStatus,
    metrics=metrics.measure,
    keeps_jobs=STILL_ASKED,
)
ROUTES = [
    *value_routes.routes,
    *version_routes.routes,
    *pull_routes.routes,
    *coverage_routes.routes,
    *upload_routes.routes,
    *portfolio_routes.routes,
    *invoice_routes.routes,
    *change_routes.routes,
    *process_routes.routes,
]

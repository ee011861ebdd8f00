"""The console's pages, with a module for each subject. Tabs stand in the order of this list."""

from gateway.console.pages import (
    approvals,
    audit,
    changes,
    coverage,
    findings,
    job,
    jobs,
    load,
    orders,
    overview,
    portfolio,
    prices,
    remit,
    schedules,
    sheets,
    standing,
    statement,
    values,
)

_ALL = [
    overview.pages,
    orders.pages,
    prices.pages,
    schedules.pages,
    sheets.pages,
    approvals.pages,
    standing.pages,
    coverage.pages,
    values.pages,
    portfolio.pages,
    changes.pages,
    statement.pages,
    load.pages,
    findings.pages,
    remit.pages,
    jobs.pages,
    job.pages,
    audit.pages,
]
PAGES = [page for pages in _ALL for page in pages.shown]
TARGETS = [target for pages in _ALL for target in pages.targets]

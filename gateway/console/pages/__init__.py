"""The console's pages, with a module for each subject. Tabs stand in the order of this list."""

from gateway.console.pages import coverage, job, jobs, orders, overview, prices, schedules, values

_ALL = [
    overview.pages,
    orders.pages,
    prices.pages,
    schedules.pages,
    coverage.pages,
    values.pages,
    jobs.pages,
    job.pages,
]
PAGES = [page for pages in _ALL for page in pages.shown]
TARGETS = [target for pages in _ALL for target in pages.targets]

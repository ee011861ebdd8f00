"""Measures the feed's age and yesterday's coverage, for /metrics."""

from prometheus_client.core import GaugeMetricFamily, Metric

from gateway.config import Settings
from gateway.isom.coverage import records as coverage_records
from gateway.isom.operations import entitled
from gateway.isom.processes import records, watch
from gateway.isom.values.operations import METER
from gateway.market import days
from gateway.store.database import Session


async def measure(db: Session, settings: Settings) -> list[Metric]:
    """Returns ISOM's metrics."""
    now = await db.now()
    today = days.day_of(now)
    feed = GaugeMetricFamily("okte_gateway_feed_age_seconds", "Since ISOM's feed was last read, or first tried.")
    if since := await records.silent_since(db, watch.WATCH):
        feed.add_metric([], (now - since).total_seconds())
    pull = GaugeMetricFamily(
        "okte_gateway_meter_pull_age_seconds",
        "Since today's pull_at; negative before it.",
        (now - days.local_instant(today, settings.metering.pull_at)).total_seconds(),
    )
    coverage = GaugeMetricFamily(
        "okte_gateway_meter_coverage_points",
        "Metering points by the state of yesterday's values.",
        labels=["participant", "state"],
    )
    for context in entitled(db, settings, METER):
        name = context.participant_name
        configured = context.participant.metering_points
        counts, _ = await coverage_records.of_day(db, name, configured, today - days.ONE_DAY)
        for state, count in counts.items():
            coverage.add_metric([name, state], count)
    return [feed, pull, coverage]

"""How long OKTE took, how often it failed, and how long the event loop kept calls waiting, in this process."""

import asyncio
import time

from prometheus_client import CollectorRegistry, Counter, Histogram

_BUCKETS = (0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60)
_LAG_BUCKETS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10)
_LAG_EVERY = 0.1


class CallMetrics:
    """The Prometheus metrics of calls to OKTE."""

    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        labels = ["system", "operation", "participant"]
        self.seconds = Histogram(
            "okte_gateway_call_seconds",
            "How long calls to OKTE took, failed ones included.",
            labels,
            buckets=_BUCKETS,
            registry=self.registry,
        )
        self.errors = Counter(
            "okte_gateway_call_errors",
            "Calls to OKTE that brought no usable reply. A rejection is a reply.",
            [*labels, "code"],
            registry=self.registry,
        )
        self.loop_lag = Histogram(
            "okte_gateway_event_loop_lag_seconds",
            "How late the event loop woke from a sleep, measured ten times a second. Each step of a job waits as long.",
            buckets=_LAG_BUCKETS,
            registry=self.registry,
        )

    async def measure_loop_lag(self) -> None:
        """Sleeps once, and notes how much longer that took than was asked."""
        due = time.monotonic() + _LAG_EVERY
        await asyncio.sleep(_LAG_EVERY)
        self.loop_lag.observe(max(time.monotonic() - due, 0))

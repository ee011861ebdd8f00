"""How long OKTE took and how often it failed, as this process saw it."""

from prometheus_client import CollectorRegistry, Counter, Histogram

_BUCKETS = (0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60)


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

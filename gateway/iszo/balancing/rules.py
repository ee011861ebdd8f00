"""What makes an upload of balancing energy invalid."""

from collections.abc import Iterator

from gateway.iszo.balancing.models import BalancingRequest
from gateway.market import days, decimals
from gateway.market.errors import Fault


def faults(request: BalancingRequest) -> Iterator[Fault]:
    """Finds what OKTE would refuse."""
    count = len(days.periods(request.day, 15))
    for index, series in enumerate(request.series):
        if any((other.type, other.dimensions) == (series.type, series.dimensions) for other in request.series[:index]):
            yield Fault(("series", index), "is given twice")
        if len(series.values) != count:
            yield Fault(
                ("series", index, "values"),
                f"has {len(series.values)} values, and {request.day} has {count} quarter-hours",
            )
        for at, value in enumerate(series.values):
            if value is None and not series.type.endswith("marginal_price"):
                yield Fault(("series", index, "values", at), "is null, which only a marginal price may be")
            elif value is not None and decimals.places(value) > 3:
                yield Fault(("series", index, "values", at), f"{value} has more than 3 decimal places")

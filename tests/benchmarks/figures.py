"""A figure beside its reference. Each run of the one is paired with a run of the other."""

from statistics import median, quantiles


def spread(values, unit=""):
    def number(value):
        return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"

    ends = f" ({number(min(values))} to {number(max(values))})" if len(values) > 1 else ""
    return f"{number(median(values))}{' ' if unit else ''}{unit}{ends}"


def compare(name, ours, reference, theirs, unit, *, at_least=None, at_most=None):
    ratios = [one / other for one, other in zip(ours, theirs, strict=True)]
    print(f"{name}: {spread(ours, unit)}\n    {reference}: {spread(theirs, unit)}")
    print(f"    ratio {spread(ratios)}{_verdict(median(ratios), at_least, at_most)}", flush=True)


def compare_waits(name, busy, idle, *, at_most):
    """Compares milliseconds at the median and at the 99th percentile. The aim holds for both."""
    for point, measure in (("median", median), ("99th percentile", _percentile_99)):
        compare(f"{name}, {point} of {len(busy)}", [measure(busy)], "idle", [measure(idle)], "ms", at_most=at_most)


def _percentile_99(values):
    return quantiles(values, n=100, method="inclusive")[-1]


def show(name, values, unit, *, at_most=None):
    print(f"{name}: {spread(values, unit)}{_verdict(median(values), None, at_most)}", flush=True)


def _verdict(value, at_least, at_most):
    if at_least:
        return f"; at least {at_least}: {'reached' if value >= at_least else 'MISSED'}"
    return f"; at most {at_most}: {'reached' if value <= at_most else 'MISSED'}" if at_most else ""

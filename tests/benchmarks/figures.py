"""A figure beside its reference. Each run of the one is paired with a run of the other."""

from statistics import median


def spread(values, unit=""):
    def number(value):
        return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"

    ends = f" ({number(min(values))} to {number(max(values))})" if len(values) > 1 else ""
    return f"{number(median(values))}{' ' if unit else ''}{unit}{ends}"


def compare(name, ours, reference, theirs, unit, *, at_least=None, at_most=None):
    ratios = [one / other for one, other in zip(ours, theirs, strict=True)]
    print(f"{name}: {spread(ours, unit)}\n    {reference}: {spread(theirs, unit)}")
    print(f"    ratio {spread(ratios)}{_verdict(median(ratios), at_least, at_most)}", flush=True)


def show(name, values, unit, *, at_most=None):
    print(f"{name}: {spread(values, unit)}{_verdict(median(values), None, at_most)}", flush=True)


def _verdict(value, at_least, at_most):
    if at_least:
        return f"; at least {at_least}: {'reached' if value >= at_least else 'MISSED'}"
    return f"; at most {at_most}: {'reached' if value <= at_most else 'MISSED'}" if at_most else ""

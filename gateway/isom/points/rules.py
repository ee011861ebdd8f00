"""What OKTE demands of a message about a point: its time limits, and the matrix of attributes (ISOM 2.24, annex 2)."""

from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

from gateway.isom.points.models import ConsumerType, DistributionChange, PointUpdate, Registration
from gateway.market.errors import Fault


class _Allowed(NamedTuple):
    """What the matrix allows for a purpose, and the field that it needs."""

    metering: tuple[str, ...]
    directions: tuple[str, ...]
    needs: str | None


_ANY = ("consumption", "production", "both")
_OWN = _Allowed(("A", "B", "C", "calculated", "estimated"), ("consumption",), "supplier")
_MATRIX = {
    # Both directions on a standard point are only for migrating old data (section 4.1).
    "standard": _Allowed(("A", "B", "C", "unmetered"), ("consumption", "production"), "supplier"),
    "grid_boundary": _Allowed(("A", "B", "C"), _ANY, None),
    "transmission_boundary": _Allowed(("A", "B"), _ANY, "balance_group"),
    "expected_losses": _Allowed(("estimated",), ("consumption", "both"), "balance_group"),
    "losses": _Allowed(("calculated",), ("consumption", "both"), "balance_group"),
    "own_consumption": _OWN,
    "other_own_consumption": _OWN,
    "island_boundary": _Allowed(("A", "B", "calculated"), ("both",), "balance_group"),
}


def in_advance(name: str, day: date, today: date, what: str) -> Iterator[Fault]:
    """Yields a fault for a day in the past.

    Sections 4.8, 4.9, 4.13, 4.14 and 4.27 want notice beforehand. Whether today will do is left to OKTE.
    """
    if day < today:
        yield Fault((name,), f"is in the past, and OKTE must be told of {what} beforehand")


def of_consumer_type(request: ConsumerType, today: date) -> Iterator[Fault]:
    """Yields the faults of a change of consumer type."""
    if request.first.year < today.year:
        yield Fault(("from",), f"is in a past year, and OKTE takes a consumer's type only for {today.year}")


def of_distribution_change(request: DistributionChange, today: date) -> Iterator[Fault]:
    """Yields the faults of an interruption or resumption."""
    yield from in_advance("on", request.on, today, "an interruption or resumption")
    if (request.action, request.initiated_by) == ("resume", "grid_operator"):
        yield Fault(("initiated_by",), "must be supplier: OKTE knows no other resumption")


def of_registration(request: Registration, today: date) -> Iterator[Fault]:
    """Yields the faults of a new point: its start, and attributes that do not fit its purpose."""
    if request.first <= today:
        yield Fault(("from",), f"must be after {today}: OKTE registers a point a day before its start at the latest")
    allowed, purpose = _MATRIX[request.purpose], f"a point whose purpose is {request.purpose}"
    for name, choices in (("metering", allowed.metering), ("direction", allowed.directions)):
        if getattr(request, name) not in choices:
            yield Fault((name,), f"must be {' or '.join(choices)} for {purpose}")
    if request.metering == "unmetered" and request.direction == "production":
        yield Fault(("metering",), "cannot be unmetered for production")
    if allowed.needs and not getattr(request, allowed.needs):
        yield Fault((allowed.needs,), f"is needed for {purpose}")
    elif request.contract == "with_supplier" and not request.supplier:
        yield Fault(("supplier",), "is needed where the contract is with the supplier")
    yield from _profile(request.metering, request.profile_class, own=allowed is _OWN)


def of_update(request: PointUpdate, today: date) -> Iterator[Fault]:
    """Yields the faults of a change to a point's attributes."""
    yield from in_advance("from", request.first, today, "a change")
    if not request.model_dump(exclude_none=True).keys() - {"point", "from"}:
        yield Fault((), "Name at least one attribute that changes.")
    if (request.link is None) != (request.linked_points is None):
        yield Fault(("link",), "and linked_points go together")
    if request.metering and request.profile_class:
        yield from _profile(request.metering, request.profile_class, own=True)  # its purpose is not known here


def _profile(metering: str, profile_class: str, *, own: bool) -> Iterator[Fault]:
    """Yields the faults of a load profile class. A point for `own` consumption may have one without metering C."""
    if metering == "C" and profile_class == "00":
        yield Fault(("profile_class",), "is needed for metering C")
    if metering != "C" and profile_class != "00" and not (own and metering in ("calculated", "estimated")):
        yield Fault(("profile_class",), f"is not used with metering {metering}")

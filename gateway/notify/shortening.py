"""Keeps an event under 64 kB, since a receiver that refuses a large one would get none of those behind it."""

from typing import Any

from gateway.market import jsontext
from gateway.store.events import Event

MOST_BYTES = 60_000  # leaves room for the pointers, and for the stream's framing


def shortened(event: Event) -> Event:
    """Leaves the largest fields out of an event that is too large, and says where the whole event is.

    A field goes whole, so that nobody can take part of a list for all of it.
    """
    if (excess := _size(event) - MOST_BYTES) <= 0:
        return event
    data, omitted = _without_largest(event.data, excess)
    return event.model_copy(update={"data": data, "omitted": omitted, "whole_at": f"/v1/events/{event.id}"})


def _without_largest(fields: dict[str, Any], excess: int) -> tuple[dict[str, Any], list[str]]:
    """Returns the fields that stay once `excess` bytes are gone, and a JSON pointer to each that went."""
    kept, omitted = dict(fields), list[str]()
    for size, name in sorted(((_size(value), name) for name, value in fields.items()), reverse=True):
        if excess <= 0:
            break
        pointer, value = "/" + name.replace("~", "~0").replace("/", "~1"), fields[name]
        if isinstance(value, dict) and max(map(_size, value.values()), default=0) >= excess:
            kept[name], inner = _without_largest(value, excess)
            omitted += [pointer + inner_pointer for inner_pointer in inner]
            break
        del kept[name]
        omitted.append(pointer)
        excess -= size
    return kept, omitted


def _size(value: Any) -> int:
    return len(jsontext.dumps(value).encode(errors="replace"))

"""The fields of the form that takes a sheet, and a refusal in the words of that form."""

import re
from collections.abc import Mapping
from typing import Any

from gateway.console.differences import series_name
from gateway.console.forms import Form
from gateway.console.pages.sheet_drafts import Draft
from gateway.market.errors import Fault

MOST_FAULTS = 100  # on the page

# By the name of the route's parameter.
OPTIONS = {
    "sheet": "Sheet",
    "range": "Range",
    "column": "Columns",
    "dates": "Dates",
    "ignore_others": "Ignore other columns",
    "quarter_hours": "Quarter-hours",
    "ladder": "Price ladder",
    "time_divisible": "Divisible in time",
    "blank_is_zero": "Empty cells are zero",
    "changes_from": "First changed period",
}
DATE_ORDERS = {"dmy": "day first", "mdy": "month first"}
_LABELS = OPTIONS | {"comment": "Comment", "participant": "Participant", "what": "Send as", "day": "Day"}
_FLAG = re.compile(rf"(?P<add>add )?--(?P<name>{'|'.join(OPTIONS).replace('_', '-')})\b(?: (?P<order>dmy|mdy))?")


def options_of(form: Form) -> dict[str, object]:
    """Returns the filled fields as the route's parameters."""
    given: dict[str, object] = {name: form[name] for name in (*OPTIONS, "comment") if form[name]}
    if "column" in given:
        given["column"] = [line for line in form["column"].splitlines() if line.strip()]
    return given


def names_an_option(fault: Fault) -> bool:
    """Whether a fault lies in an option, or advises one."""
    return bool(_FLAG.search(fault.message) or (fault.place and fault.place[0] in OPTIONS))


def worded(fault: Fault, draft: Draft | None, counterparties: Mapping[str, str]) -> str:
    """Words a fault with its place, and with the form's fields where the readers name a command's options."""
    message = _FLAG.sub(_field, fault.message)
    if fault.place and fault.place[0] in _LABELS and message == "is not known here":
        message = "does not apply to what you are sending. Clear it"
    place = _place(fault, draft.body if draft else None, counterparties)
    text = f"{place}: {message}" if place else message
    return text[0].upper() + text[1:] + ("" if text.endswith((".", "?")) else ".")


def _field(flag: re.Match[str]) -> str:
    order = f": {DATE_ORDERS[flag['order']]}" if flag["order"] else ""
    return f"{'tick ' if flag['add'] else ''}“{OPTIONS[flag['name'].replace('-', '_')]}{order}”"


def _place(fault: Fault, body: Any, counterparties: Mapping[str, str]) -> str:
    """Names a field, a cell, or a place in the JSON that was read from the sheet."""
    match fault.place:
        case ("blocks", int(block), "periods", int(position), *field) if body:
            period = body["blocks"][block]["periods"][position]["period"]
            return ", ".join([f"block {block + 1}", f"period {period}", *map(str, field)])
        case ("blocks", int(block)):
            return f"block {block + 1}"
        case ("series", int(index), *_) if body:
            series = body["series"][index]
            return series_name(series["side"], series["counterparty"], counterparties)
        case (str(name), *_) if name in _LABELS:
            return f"“{_LABELS[name]}”"
    return ", ".join(map(str, fault.place))

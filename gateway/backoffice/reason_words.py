"""Picks and words the reasons that a person reads first."""

import re
import textwrap
from collections.abc import Iterable, Sequence
from itertools import groupby

from gateway.market.reasons import Reason

_NAMES_PERIOD = re.compile(r"\b(period|hour|periód|hodin)\w* \d", re.IGNORECASE)
_BARE_VERDICTS = {"A02", "A03"}  # an acknowledgement's "rejected in full" and "some series have errors"


def most_telling_first(reasons: Sequence[Reason]) -> list[Reason]:
    """Puts the reasons that name a period first. OKTE begins with the one that only says "rejected"."""

    def vagueness(reason: Reason) -> int:
        details = reason.model_extra or {}
        if details.get("periods") or details.get("period") or _NAMES_PERIOD.search(reason.text):
            return 0
        return 1 if details else 3 if reason.code in _BARE_VERDICTS else 2

    return sorted(reasons, key=vagueness)


def leading(reasons: Sequence[Reason], longest: int = 300) -> str:
    """Words the most telling reason in a line, which is shortened between words. Empty if there is none."""
    if not reasons:
        return ""
    reason = most_telling_first(reasons)[0]
    details, text = reason.model_extra or {}, reason.text or f"Code {reason.code}."
    about = [str(details[name]) for name in ("counterparty", "point") if details.get(name)]
    if periods := details.get("periods"):
        about.append(periods_text(periods))
    line = f"{', '.join(about)}: {text}" if about else text
    line = shortened(line[0].upper() + line[1:], longest)
    return line if line.endswith((".", "…", "!", "?")) else f"{line}."


def shortened(text: str, longest: int) -> str:
    """Puts a text on one line, and cuts it between words if it is too long."""
    return textwrap.shorten(text[: 10 * longest], longest, placeholder=" …", break_on_hyphens=False)


def periods_text(numbers: Iterable[int]) -> str:
    """Words rising period numbers, with runs drawn together: "periods 3 to 7, 12"."""
    runs = [[number for _, number in run] for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])]
    listed = ", ".join(f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
    return f"period {listed}" if listed.isdecimal() else f"periods {listed}"

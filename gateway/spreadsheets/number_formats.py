"""What a workbook's number format shows beside a number, such as a unit or a currency."""

import re

SCALED = "in thousands"

_PERCENT_FORMATS = (9, 10)  # built in
_LONGEST = 255  # Excel's own
# Quoted text, an escaped sign, a currency with its locale, other brackets and padding, and any other sign.
_TOKEN = re.compile(r'"([^"]*)"|\\(.)|\[\$([^\]-]*)[^\]]*\]|(\[[^\]]*\]|[_*].)|(General|.)', re.DOTALL)
_CODES = "dmyhseDMYHSEAPap"  # of dates, times and exponents


def words(format_id: int, code: str | None) -> str:
    """Gives the format's words and currency signs, or nothing if it only shapes the number."""
    if code is None:
        return "%" if format_id in _PERCENT_FORMATS else ""
    has_conditions = bool(re.search(r"\[[<>=]", code))
    shown, shape = "", ""
    for quoted, escaped, currency, _, sign in _TOKEN.findall(code[:_LONGEST]):
        if sign == ";" and not has_conditions:  # what follows is for negative numbers, zero and text
            break
        shape += sign
        is_literal = sign != "General" and (sign in "%$€£" or (sign.isalpha() and sign not in _CODES))
        shown += quoted + escaped + currency + (sign if is_literal else " " if sign else "")
    if re.search(r"[0#?],(?![0#?,]*[0#?])", shape):  # a comma after the digits divides by 1000
        shown += f" {SCALED}"
    return " ".join(part for part in shown.split() if re.search(r"[^\W_]|[%$€£]", part))

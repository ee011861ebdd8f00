"""Energy Identification Codes."""

import re
from collections.abc import Mapping

from stdnum.eu import eic

OKTE = "24X-OT-SK------V"
SLOVAK_AREA = "10YSK-SEPS-----K"
SHAPE = "[0-9A-Z-]{16}"


def shaped(code: str) -> str:
    """Checks only an EIC's form. That is enough for what we read, as anonymised files have wrong check characters."""
    if not re.fullmatch(SHAPE, code):
        raise ValueError("must be an EIC: 16 capital letters, digits or hyphens")
    return code


def checked(code: str) -> str:
    """Checks an EIC's form and its check character."""
    if not eic.is_valid(shaped(code)):
        raise ValueError(f"{code} is not a valid EIC: its check character does not fit, so look for a typo")
    return code


def with_name(code: str, codes_by_name: Mapping[str, str]) -> str:
    """Adds the first of the names that the user has given an EIC."""
    return next((f"{code} ({name})" for name, known in codes_by_name.items() if known == code), code)

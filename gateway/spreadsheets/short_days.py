"""Spells out the days that people abbreviate in a sheet's name or a title, so that they are checked like any other."""

import re

_WEEKDAYS = {
    "monday": "po pon mon",
    "tuesday": "ut uto tue",
    "wednesday": "st str wed",
    "thursday": "št štv stv thu",  # without its accent, the first would be Wednesday's
    "friday": "pi pia fri",
    "saturday": "so sob sat",
    "sunday": "ne ned sun",
}
_IN_FULL = {short: name for name, shorts in _WEEKDAYS.items() for short in shorts.split()}
_SHORT = "|".join(_IN_FULL)
_LEADING_WEEKDAY = re.compile(rf"^({_SHORT})\.?(?=$|[ _]*\d|[ _]+(?:n[aá]kup|predaj|buy|sell))", re.IGNORECASE)
_DAY, _MONTH = r"(?:0?[1-9]|[12]\d|3[01])", r"(?:0?[1-9]|1[0-2])"
_DOTLESS = rf"{_DAY}\.{_MONTH}(?![.,]?\d|\.| ?(?:[kmg]w|eur|€|%))"
_IN_NAME = re.compile(rf"(?<![\d.,v])(?<!v )(?<!verzia )(?<!version ){_DOTLESS}")
_IN_TITLE = re.compile(
    rf"(?:\b(?:na|pre|for|dna|den|datum|date|[a-z]*day|pondelok|utorok|stred[au]|stvrtok|piatok|sobot[au]|nedel[au])"
    rf"[ :;,]+){_DOTLESS}"
)
_PACKED = re.compile(r"^(?!20)(0[1-9]|[12]\d|3[01])(0[1-9]|1[0-2])$")


def with_weekday(text: str) -> str:
    """Spells out the weekday that a text begins with, as in "Po 4.1". The text must still have its accents."""
    return _LEADING_WEEKDAY.sub(lambda short: f"{_IN_FULL.get(short[1].lower(), short[1])} ", text.strip())


def of_name(text: str) -> str:
    """Gives the days in a folded sheet's name, such as 4.1 or 0401, the dots of a date."""
    return _IN_NAME.sub(r"\g<0>.", _PACKED.sub(r"\1.\2", text))


def of_title(text: str) -> str:
    """Does the same in a folded title, where only the word before it tells 4.1 from a number."""
    return _IN_TITLE.sub(r"\g<0>.", text)

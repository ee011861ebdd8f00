"""Takes commands and settings from docs/running.md, so that the page itself is what is tested."""

import re
from pathlib import Path

PAGE = Path(__file__).parents[2] / "docs/running.md"


def block(words):
    """Returns the one fenced block that holds these words."""
    return _only(re.findall(r"^```\w*\n(.*?)^```", PAGE.read_text(), re.M | re.S), words)


def line(words):
    """Returns the one line of a fenced block that holds these words."""
    return _only(block(words).splitlines(), words)


def phrase(words):
    """Returns the one piece of code within a sentence that holds these words."""
    return _only(set(re.findall(r"`([^`\n]+)`", PAGE.read_text())), words)


def _only(texts, words):
    matches = [text for text in texts if words in text]
    if len(matches) != 1:
        raise LookupError(f"{PAGE.name} has {words!r} in {len(matches)} places, and the test needs exactly one.")
    return matches[0]

"""The states of a point's values for a day."""

from typing import Literal

CoverageState = Literal["complete", "substituted", "partial", "missing", "failed"]

"""The `openapi` command, which prints the API's description."""

import sys

from gateway import app


def openapi() -> None:
    """Print the API's description, as /openapi.json serves it."""
    sys.stdout.buffer.write(app.description().encode())

"""Pages for people. They show what the API's handlers know, and never ask OKTE by being looked at."""

from gateway.console.site import attach

__all__ = ["attach"]

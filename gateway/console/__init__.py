"""Pages for the person on call. They show what is stored, and never ask OKTE."""

from gateway.console.site import attach

__all__ = ["attach"]

"""Makes the API's description from the routes' declarations and the models of jobs and events."""

from gateway.web.openapi.document import describe

__all__ = ["describe"]

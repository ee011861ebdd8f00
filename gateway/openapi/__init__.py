"""The API's description, made from its routes and models."""

from gateway.openapi.document import describe
from gateway.openapi.serving import PATH, handler

__all__ = ["PATH", "describe", "handler"]

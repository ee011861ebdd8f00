"""A stand-in for OKTE. It shares the WSDLs with the gateway and no code, so that mistakes do not cancel out."""

from gateway.sandbox.folder import Folder
from gateway.sandbox.server import Sandbox

__all__ = ["Folder", "Sandbox"]

"""The configuration: its keys, and reading it from a file and the environment."""

from gateway.config.loading import load
from gateway.config.models import Participant, Settings, SystemSettings, Token

__all__ = ["Participant", "Settings", "SystemSettings", "Token", "load"]

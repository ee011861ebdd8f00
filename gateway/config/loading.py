"""Reads the TOML file, and lays the environment over it.

pydantic-settings cannot do this: it sets no item of a list, finds no name with a hyphen, and ignores a typo.
"""

import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gateway.config.models import Settings
from gateway.market import jsontext
from gateway.market.errors import Invalid
from gateway.market.types import validated

PREFIX = "OKTE_GATEWAY__"


def load(file: Path, environment: Mapping[str, str] = os.environ) -> Settings:
    """Reads and checks the configuration. Raises Invalid with every fault."""
    return validated(Settings, read(file, environment), folder=file.absolute().parent)


def read(file: Path, environment: Mapping[str, str] = os.environ) -> dict[str, Any]:
    """Reads the file and lays the environment over it, without checking the keys."""
    try:
        data = tomllib.loads(file.read_text("utf-8-sig"), parse_float=jsontext.number)
        jsontext.check_depth(data)
    except OSError as error:
        raise Invalid.at("", f"cannot read {file}: {error.strerror}. `okte-gateway init` writes one.") from None
    except UnicodeError:
        raise Invalid.at("", f"{file} is not UTF-8 text") from None
    except RecursionError:
        raise Invalid.at("", f"{file} is not valid TOML: {jsontext.TOO_DEEP}") from None
    except ValueError as error:
        raise Invalid.at("", f"{file} is not valid TOML: {error}") from None
    for name, value in sorted(environment.items()):
        if name.startswith(PREFIX):
            try:
                _override(data, name.removeprefix(PREFIX).lower().split("__"), value)
            except (ValueError, LookupError, TypeError, AttributeError):
                raise Invalid.at(name, "does not name a key of the configuration") from None
    return data


def _override(section: Any, path: list[str], value: str) -> None:
    step, *rest = path
    key: str | int
    if isinstance(section, list):
        key = int(step)
        if key == len(section):
            section.append({})
    else:
        # A variable's name can hold neither a hyphen nor, by custom, small letters.
        key = next((known for known in section if known.lower().replace("-", "_") == step), step)
    if rest:
        if isinstance(section, dict) and key not in section:
            section[key] = [] if rest[0].isdigit() else {}
        _override(section[key], rest, value)
        return
    if isinstance(section, dict):
        # A secret from the environment replaces the file's, in either spelling.
        section.pop(step.removesuffix("_file") if step.endswith("_file") else f"{step}_file", None)
        if step in ("url", "url_file"):
            section.pop("embedded", None)  # which `init` writes
    section[key] = _structured(step, value)


def _structured(key: str, value: str) -> Any:
    if value.startswith(("[", "{")) and not key.endswith(("password", "token", "secret")):
        try:
            return jsontext.loads(value)
        except ValueError:
            pass  # such as the address [::1]:8080
    return value

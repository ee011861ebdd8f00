"""How a section treats secrets, paths and unknown keys, and the value types of the configuration."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import time
from ipaddress import ip_address
from pathlib import Path
from typing import Annotated, Any, NamedTuple, Self
from urllib.parse import urlsplit

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    ModelWrapValidatorHandler,
    SecretStr,
    ValidationError,
    ValidationInfo,
    model_validator,
)
from pydantic_core import InitErrorDetails, PydanticCustomError

from gateway.market.errors import Fault, faults_of, suggestion
from gateway.market.types import Model


class Section(Model):
    """Reports all that is wrong at once, so that a newcomer mends a file in one pass."""

    @classmethod
    def combinations(cls, given: dict[str, Any]) -> Iterator[Fault]:
        """Faults in how keys go together. Sees the raw values, so it runs even if some are wrong."""
        return iter(())

    @model_validator(mode="wrap")
    @classmethod
    def _read(cls, data: Any, validate: ModelWrapValidatorHandler[Self], info: ValidationInfo) -> Self:
        if not isinstance(data, dict):
            return validate(data)
        secrets = [name for name, field in cls.model_fields.items() if "SecretStr" in str(field.annotation)]
        known = [*cls.model_fields, *(f"{name}_file" for name in secrets)]
        faults = [Fault((key,), f"is not a known key{suggestion(key, known)}") for key in data if key not in known]
        given = {key: value for key, value in data.items() if key in cls.model_fields}
        unread = []
        for name in secrets:
            if (file := data.get(f"{name}_file")) is None:
                continue
            try:
                if name in given:
                    raise ValueError(f"give {name} or {name}_file, not both")
                secret = _existing(_resolved(Path(str(file)), info)).read_text("utf-8-sig").strip("\r\n")
                given[name] = secret.splitlines() if "list" in str(cls.model_fields[name].annotation) else secret
            except ValueError as error:
                problem = "is not UTF-8 text" if isinstance(error, UnicodeError) else str(error)
                faults.append(Fault((f"{name}_file",), problem))
                unread.append((name,))
        faults += cls.combinations({place[0]: None for place in unread} | given)
        try:
            section = validate(given)
            if not faults:
                return section
        except ValidationError as error:
            faults += [fault for fault in faults_of(error) if fault.place not in unread]
        raise cls.refusal(faults)

    @classmethod
    def refusal(cls, faults: Iterable[Fault]) -> ValidationError:
        """Builds the error that a validator raises to name several keys."""
        return ValidationError.from_exception_data(cls.__name__, [_detail(fault) for fault in faults])


def _detail(fault: Fault) -> InitErrorDetails:
    return {"type": PydanticCustomError("key", "{text}", {"text": fault.message}), "loc": fault.place, "input": None}


def both_or_neither(given: dict[str, Any], first: str, second: str) -> Iterator[Fault]:
    """Yields a fault if only one of two keys is given."""
    for present, absent in ((first, second), (second, first)):
        if present in given and absent not in given:
            yield Fault((absent,), f"is missing: it goes with {present}")


def _resolved(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path.cwd())
    if "\0" in str(path):
        raise ValueError("holds a NUL character")
    return folder / os.path.expanduser(path)  # noqa: PTH111 - pathlib's raises for an unknown user


def _existing(path: Path) -> Path:
    try:
        path.open("rb").close()
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None
    return path


def _folder(path: Path) -> Path:
    if not os.path.isdir(path):  # noqa: PTH112 - pathlib's raises for a name that is too long
        raise ValueError(f"{path} is not a folder")
    return path


def _filled(value: Any) -> Any:
    if isinstance(value, str) and not value.strip():
        raise ValueError("is empty")
    if isinstance(value, str) and re.search(r"[\x00-\x1f]", value):
        raise ValueError("holds a line break or another control character")
    return value


def _https(url: str) -> str:
    parts = urlsplit(url)
    if parts.scheme != "https" or not parts.hostname or parts.username or parts.query or parts.port == 0:
        raise ValueError("must be an https:// address, without credentials or a query")
    return url.rstrip("/")


def _http(url: SecretStr) -> SecretStr:
    with suppress(ValueError):  # its text would quote the address
        parts = urlsplit(url.get_secret_value())
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0:
            return url
    raise ValueError("must be an http:// or https:// address")


def parse_clock(value: Any) -> time:
    """Reads a time of day."""
    if isinstance(value, str) and re.fullmatch(r"([01]\d|2[0-3]):[0-5]\d(:[0-5]\d)?", value):
        return time.fromisoformat(value)
    if not isinstance(value, time):
        raise ValueError("must be a local time, as HH:MM or HH:MM:SS")
    return value


class Address(NamedTuple):
    """Where a listener listens."""

    host: str
    port: int

    @property
    def is_loopback(self) -> bool:
        """Whether only this machine can reach it."""
        try:
            return ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"

    def url(self, *, tls: bool) -> str:
        """Returns where a client on this machine reaches it."""
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.host, self.host)
        return f"{'https' if tls else 'http'}://{f'[{host}]' if ':' in host else host}:{self.port}"


def parse_address(value: Any) -> Address:
    """Reads HOST:PORT."""
    match = re.fullmatch(r"\[?([^\[\]\s/]+?)\]?:(\d{1,5})", str(value))
    if not match or int(match[2]) > 65535:
        raise ValueError("must be HOST:PORT, such as 127.0.0.1:8080")
    return Address(match[1], int(match[2]))


Location = Annotated[Path, AfterValidator(_resolved)]
File = Annotated[Location, AfterValidator(_existing)]
Folder = Annotated[Location, AfterValidator(_folder)]
Text = Annotated[str, BeforeValidator(_filled)]
Secret = Annotated[SecretStr, BeforeValidator(_filled)]
SecretUrl = Annotated[Secret, AfterValidator(_http)]
HttpsUrl = Annotated[Text, AfterValidator(_https)]
Clock = Annotated[time, BeforeValidator(parse_clock)]
Listen = Annotated[Address, BeforeValidator(parse_address)]
Seconds = Annotated[float, Field(gt=0, le=10**8)]

"""Reads a PostgreSQL connection string as `psql` does, in either of its forms.

The driver's own reader takes only URLs, and sends the client's options to the server. No error here quotes the text,
since any part of a malformed one can be the password.
"""

import re
from dataclasses import dataclass
from urllib.parse import unquote

_URL = re.compile(
    r"postgres(?:ql)?://(?:(?P<user>[^:@/]*)(?::(?P<password>[^@/]*))?@)?"
    r"(?P<hosts>[^/?]*)(?:/(?P<dbname>[^?]*))?(?:\?(?P<query>.*))?"
)
_HOST = re.compile(r"(?:\[(?P<address>[^\]]+)\]|(?P<name>[^:@\[]*))(?::(?P<port>\d*))?")
_PAIR = re.compile(r"\s*(\w+)\s*=\s*(?:'((?:[^'\\]|\\.)*)'|(?!')((?:[^\s\\]|\\.)*))", re.DOTALL)
_MALFORMED = "is malformed. Percent-encode any special character in its password"

# libpq's keywords, by what becomes of them.
FOR_DRIVER = (
    *("user", "password", "passfile", "dbname", "service", "options", "target_session_attrs", "krbsrvname", "gsslib"),
    *("sslmode", "sslcert", "sslkey", "sslpassword", "sslrootcert", "sslcrl", "sslnegotiation"),
    *("ssl_min_protocol_version", "ssl_max_protocol_version"),
)
_OURS = ("host", "hostaddr", "port", "connect_timeout", "application_name", "fallback_application_name")
_WITHOUT_EFFECT = (
    *("client_encoding", "keepalives", "keepalives_idle", "keepalives_interval", "keepalives_count"),
    *("tcp_user_timeout", "sslcompression", "sslsni", "gssdelegation", "load_balance_hosts"),
    *("min_protocol_version", "max_protocol_version"),
)
# Each can demand a safeguard that the driver lacks, so only the values that demand nothing are taken.
_HARMLESS_VALUES = {
    "channel_binding": ("disable", "prefer"),
    "gssencmode": ("disable", "prefer"),
    "sslcertmode": ("allow",),
    "replication": ("0", "false", "off", "no"),
    "require_auth": (),
    "requirepeer": (),
    "sslcrldir": (),
}
_CHOICES = {
    "sslmode": ("disable", "allow", "prefer", "require", "verify-ca", "verify-full"),
    "target_session_attrs": ("any", "read-write", "read-only", "primary", "standby", "prefer-standby"),
}
_KEYWORDS = {*FOR_DRIVER, *_OURS, *_WITHOUT_EFFECT, *_HARMLESS_VALUES}


@dataclass(frozen=True, repr=False)
class DatabaseUrl:
    """What a connection string says."""

    keywords: dict[str, str]  # libpq's
    server_settings: dict[str, str]  # a URL's other parameters, such as search_path

    def servers(self) -> list[tuple[str | None, int | None]]:
        """Lists the hosts and ports to try in turn. None stands for the default."""
        names, addresses, ports = (self.keywords.get(key, "").split(",") for key in ("host", "hostaddr", "port"))
        count = max(len(names), len(addresses))
        if any(len(listed) != count and listed != [""] for listed in (names, addresses)) or len(ports) not in (
            1,
            count,
        ):
            raise ValueError("must have one port, or as many ports and addresses as hosts")
        if not all(re.fullmatch(r"\d{0,5}", port) and 0 < int(port or 1) < 2**16 for port in ports):
            raise ValueError("has a port that is not a number from 1 to 65535")
        names, addresses, ports = (listed * (count // len(listed)) for listed in (names, addresses, ports))
        return [
            (address or name or None, int(port) if port else None)
            for name, address, port in zip(names, addresses, ports, strict=True)
        ]

    def for_programs(self) -> tuple[str, dict[str, str]]:
        """Returns a connection string without secrets, since anyone can read arguments, and an environment."""
        keywords = {key: value for key, value in self.keywords.items() if key not in ("password", "sslpassword")}
        if self.server_settings:
            settings = (re.sub(r"([\s\\])", r"\\\1", f"{key}={value}") for key, value in self.server_settings.items())
            keywords["options"] = " -c ".join([keywords.get("options", ""), *settings]).strip()
        escaped = {key: re.sub(r"(['\\])", r"\\\1", value) for key, value in keywords.items()}
        password = {"PGPASSWORD": self.keywords["password"]} if "password" in self.keywords else {}
        return " ".join(f"{key}='{value}'" for key, value in escaped.items()), password


def parse(text: str) -> DatabaseUrl:
    """Reads `postgresql://…` or `host=… dbname=…`. Raises ValueError with words that follow "url"."""
    url = _URL.fullmatch(text)
    given = {key: value for key, value in (_from_url(url) if url else _from_pairs(text)).items() if value}
    if "database" in given:
        given.setdefault("dbname", given.pop("database"))
    if {given.pop("ssl", None), given.pop("requiressl", None)} & {"true", "1"}:
        given.setdefault("sslmode", "require")
    if given.get("sslrootcert") == "system" and given.setdefault("sslmode", "verify-full") != "verify-full":
        raise ValueError("needs sslmode=verify-full beside sslrootcert=system")
    others = {key: given.pop(key) for key in list(given) if key not in _KEYWORDS}
    if others and not url:
        raise ValueError("has a keyword that PostgreSQL does not know. Put a value with blanks in single quotes")
    _check_values(given)
    parsed = DatabaseUrl(given, others)
    parsed.servers()
    return parsed


def _from_url(url: re.Match[str]) -> dict[str, str]:
    hosts = [_HOST.fullmatch(host) for host in url["hosts"].split(",")]
    parameters = [parameter.partition("=") for parameter in (url["query"] or "").split("&") if parameter]
    if not all(hosts) or not all(equals for _, equals, _ in parameters):
        raise ValueError(_MALFORMED)
    given = {key: url[key] or "" for key in ("user", "password", "dbname")}
    given["host"] = ",".join(host["address"] or host["name"] for host in hosts if host)
    given["port"] = ",".join(host["port"] or "" for host in hosts if host)
    given |= {key: value for key, _, value in parameters}
    return {unquote(key): unquote(value) for key, value in given.items()}


def _from_pairs(text: str) -> dict[str, str]:
    given = {}
    position = 0
    while pair := _PAIR.match(text, position):
        given[pair[1]] = re.sub(r"\\(.)", r"\1", pair[2] or pair[3] or "", flags=re.DOTALL)
        position = pair.end()
    if not given or text[position:].strip():
        raise ValueError("must start with postgresql://, or be keywords such as host=db dbname=gateway")
    return given


def _check_values(given: dict[str, str]) -> None:
    for key, value in given.items():
        if value not in _HARMLESS_VALUES.get(key, (value,)):
            raise ValueError(f"asks with {key} for something that the gateway cannot do. Leave it out")
        if value not in _CHOICES.get(key, (value,)):
            raise ValueError(f"has a wrong {key}. It is one of {', '.join(_CHOICES[key])}")
    if not re.fullmatch(r"-?\d{1,9}", given.get("connect_timeout", "0")):
        raise ValueError("has a connect_timeout that is not a whole number of seconds")
    if {"host", "hostaddr"} <= given.keys() and given.get("sslmode") == "verify-full":
        raise ValueError("cannot have hostaddr beside host and sslmode=verify-full. Leave hostaddr out")

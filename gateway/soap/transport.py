"""The HTTP call, and whether a failed one can have arrived."""

import io
import ssl
from dataclasses import dataclass, field
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime

import aiohttp

from gateway.soap.failures import BadAnswer, Failure, NotSent, Unknown
from gateway.soap.xml import LARGE, MAX_BYTES

_KEPT_HEADERS = ("Content-Type", "Date")
_LONGEST_CONNECT = 10
_SLOWEST_UPLOAD = 2**19  # bytes a second
# With TLS 1.3 a server refuses our certificate only after we have begun to send.
_CERTIFICATE_ALERTS = ("ALERT_CERTIFICATE", "ALERT_BAD_CERTIFICATE", "ALERT_UNKNOWN_CA", "ALERT_UNSUPPORTED_CERT")


@dataclass(frozen=True)
class Response:
    """An HTTP response, and when it came."""

    status: int
    headers: dict[str, str]
    body: bytes = field(repr=False)
    at: datetime

    @property
    def date(self) -> datetime | None:
        """Its time by the server's clock, if its Date header can be used."""
        try:
            stamped = parsedate_to_datetime(self.headers.get("Date", ""))
        except (ValueError, TypeError, OverflowError):
            return None
        return stamped if stamped.tzinfo else None


class Transport:
    """One account's connections for one lane."""

    def __init__(self, tls: ssl.SSLContext, *, timeout: float, proxy: str | None, keep_alive: bool) -> None:
        self._timeout = timeout
        self.calls = 0  # in flight
        self._session = aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(ssl=tls, force_close=not keep_alive, limit=0),
            headers={"User-Agent": "okte-gateway"},
            cookie_jar=aiohttp.DummyCookieJar(),
            proxy=proxy,
        )

    async def post(self, url: str, action: str, message: bytes) -> Response:
        """Posts a SOAP message. Raises a Failure that says whether it can have arrived."""
        headers = {"Content-Type": f'application/soap+xml; charset=utf-8; action="{action}"'}
        return await self._call("POST", url, message, headers)

    async def get(self, url: str) -> Response:
        """Gets a page. Raises a Failure."""
        return await self._call("GET", url, None, {})

    async def _call(self, method: str, url: str, data: bytes | None, headers: dict[str, str]) -> Response:
        # A large message gets time for its way, and is encrypted in pieces so that it does not stop the event loop.
        large = data if data and len(data) > LARGE else b""
        seconds = self._timeout + len(large) // _SLOWEST_UPLOAD
        # Connecting gives up first, so that its timeout is known to have sent nothing.
        timeout = aiohttp.ClientTimeout(
            seconds, min(_LONGEST_CONNECT, self._timeout * 0.8), ceil_threshold=float("inf")
        )
        self.calls += 1
        try:
            async with self._session.request(
                method,
                url,
                data=io.BytesIO(large) if large else data,
                headers=headers,
                timeout=timeout,
                allow_redirects=False,
            ) as answer:
                body = io.BytesIO()  # hands its bytes over without a copy
                async for chunk in answer.content.iter_any():
                    body.write(chunk)
                    if body.tell() > MAX_BYTES:
                        raise BadAnswer("reply_too_large", f"The reply is over {MAX_BYTES >> 20} MiB. Ask for less.")
                kept = {name: ascii(answer.headers[name])[1:-1] for name in _KEPT_HEADERS if name in answer.headers}
                return Response(answer.status, kept, body.getvalue(), datetime.now(UTC))
        except (aiohttp.ClientError, OSError) as error:
            raise self._failure(error, url, seconds) from None
        finally:
            self.calls -= 1

    def _failure(self, error: Exception, url: str, seconds: float) -> Failure:
        # The error's own text is not passed on: it can hold the proxy's password.
        match error:
            case aiohttp.ClientConnectorCertificateError():
                cause = getattr(error.certificate_error, "verify_message", "")
                return NotSent("tls", f"The TLS certificate of {url} is not trusted: {cause}. Check ca_file and url.")
            case aiohttp.ClientHttpProxyError():
                return NotSent("proxy", f"The proxy answered HTTP {error.status}. Check the system's proxy.")
            case aiohttp.ClientConnectorError():
                refused = isinstance(error.os_error, ConnectionRefusedError)
                cause = "it was refused" if refused else error.os_error.strerror or "it was closed"
                return NotSent("unreachable", f"No connection to {url}: {cause}. Check url, proxy and the network.")
            case aiohttp.ConnectionTimeoutError() | aiohttp.InvalidURL():
                return NotSent("unreachable", f"No connection to {url}. Check url, proxy and the network.")
            case TimeoutError():
                return Unknown("timeout", f"No reply came within {seconds:g} seconds (request_timeout).")
        if any(alert in str(error) for alert in _CERTIFICATE_ALERTS):
            return NotSent("tls", f"{url} refused our TLS certificate. Check that it is valid and known to OKTE.")
        return Unknown("connection_lost", f"The connection broke before a whole reply came ({type(error).__name__}).")

    async def close(self) -> None:
        """Closes its connections."""
        await self._session.close()

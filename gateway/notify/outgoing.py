"""Makes HTTP calls to an address that is a secret."""

from typing import Any

import aiohttp
from pydantic import SecretStr
from requests.utils import get_environ_proxies, prepend_scheme_if_needed, select_proxy

from gateway.notify.event_delivery import Undelivered

TIMEOUT = 15


def session() -> aiohttp.ClientSession:
    """Opens a session without cookies, in which a silent address holds up no other."""
    return aiohttp.ClientSession(
        connector=aiohttp.TCPConnector(limit=0),
        cookie_jar=aiohttp.DummyCookieJar(),
        timeout=aiohttp.ClientTimeout(total=TIMEOUT),
        headers={"User-Agent": "okte-gateway"},
    )


async def call(http: aiohttp.ClientSession, method: str, url: SecretStr, **options: Any) -> None:
    """Makes a call, and raises Undelivered unless it gets a 2xx. aiohttp's own errors would quote the address."""
    try:
        address = url.get_secret_value()
        async with http.request(method, address, allow_redirects=False, proxy=_proxy(address), **options) as response:
            status = response.status
    except TimeoutError:
        raise Undelivered(f"no answer within {TIMEOUT} seconds") from None
    except aiohttp.ClientSSLError:
        raise Undelivered("TLS failed, or its certificate is not trusted") from None
    except aiohttp.ClientProxyConnectionError:
        raise Undelivered("no connection to the environment's proxy") from None
    except aiohttp.ClientHttpProxyError as error:
        raise Undelivered(f"the environment's proxy answered HTTP {error.status}") from None
    except aiohttp.ClientConnectorError:
        raise Undelivered("no connection") from None
    except (aiohttp.ClientError, OSError, ValueError) as error:
        raise Undelivered(f"the call failed ({type(error).__name__})") from None
    if not 200 <= status < 300:
        raise Undelivered(f"it answered HTTP {status}")


def _proxy(address: str) -> str | None:
    """Returns the environment's proxy for an address, by the very rules that Apprise follows for alerts.

    aiohttp's `trust_env` knows no networks in NO_PROXY, and would add passwords from .netrc.
    """
    proxy = select_proxy(address, get_environ_proxies(address))
    return prepend_scheme_if_needed(proxy, "http") if proxy else None

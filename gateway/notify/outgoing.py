"""Makes HTTP calls to an address that is a secret."""

from typing import Any

import aiohttp
from pydantic import SecretStr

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
        async with http.request(method, url.get_secret_value(), allow_redirects=False, **options) as response:
            status = response.status
    except TimeoutError:
        raise Undelivered(f"no answer within {TIMEOUT} seconds") from None
    except aiohttp.ClientSSLError:
        raise Undelivered("TLS failed, or its certificate is not trusted") from None
    except aiohttp.ClientConnectorError:
        raise Undelivered("no connection") from None
    except (aiohttp.ClientError, OSError, ValueError) as error:
        raise Undelivered(f"the call failed ({type(error).__name__})") from None
    if not 200 <= status < 300:
        raise Undelivered(f"it answered HTTP {status}")

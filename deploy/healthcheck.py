"""The container's health check: exits with 0 if the gateway on this machine can take work."""

import http.client
import os
import ssl
import sys
from pathlib import Path

from gateway.config.fields import parse_address
from gateway.config.loading import read

api = read(Path(os.environ["OKTE_GATEWAY_CONFIG"]))["api"]
address = parse_address(api["listen"]).url(tls=False).removeprefix("http://")
if "tls_certificate" in api:
    # The certificate names the public host, not this address, and nothing secret is sent.
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    tls.check_hostname, tls.verify_mode = False, ssl.CERT_NONE
    connection = http.client.HTTPSConnection(address, timeout=5, context=tls)
else:
    connection = http.client.HTTPConnection(address, timeout=5)
try:
    connection.request("GET", "/readyz")
    status = connection.getresponse().status
except (OSError, http.client.HTTPException) as error:
    sys.exit(f"The gateway does not answer: {error}")
if status != 200:
    sys.exit(f"/readyz answers {status}")

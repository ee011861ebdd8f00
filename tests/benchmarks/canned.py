"""ISOM with next to no cost of its own: the sandbox's replies, made beforehand, and signed for each request.

As a program, it serves them over TLS and says on stdout where.
"""

import argparse
import asyncio
import base64
import hashlib
import re
import ssl
import zlib
from collections import Counter
from datetime import date, timedelta
from pathlib import Path

from aiohttp import web
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import padding
from lxml import etree

from gateway.sandbox import Folder, contracts, security, wire
from gateway.sandbox.okte import Okte
from tests.benchmarks import baseline
from tests.chaos.load import point

DAY, MONTH_END = date(2026, 5, 1), date(2026, 5, 31)
_TRAILING_ZEROS = re.compile(rb"\.?0+(?=</QUANTITY>)")


def _canonical(element):
    return etree.tostring(element, method="c14n", exclusive=True)


def _digest(data):
    return base64.b64encode(hashlib.sha1(data).digest())


class Replies:
    """Laid out like a production MSCONS: stamps with their zone, and three decimals without trailing zeros."""

    def __init__(self, folder, last=DAY, kinds=50):
        self._key, okte, script = folder.pairs["okte"].key, Okte(folder, 1), baseline.Script(folder, "https://unused")
        okte.behaviour.time_format = "303"
        contract, self._bodies = contracts.load("isom", baseline.SERVICE), []
        for number in range(kinds):
            asked = wire.Request(baseline.EIC, script.request_element(point(number), DAY, last), False)
            content = contract.reply("Download", okte.services["isom", baseline.SERVICE]["Download"](asked))
            envelope = etree.fromstring(security.signed_reply(content, "Reply", "", folder.pairs["okte"], wire.now()))
            body = _TRAILING_ZEROS.sub(b"", _canonical(envelope[1]))
            self._bodies.append(body.split(point(number).encode()))
        # Its signed parts in canonical form, so that they can be digested as they are written.
        self._parts = [
            _canonical(envelope.find(f".//{{*}}{name}")) for name in ("RelatesTo", "Timestamp", "SignedInfo")
        ]
        del envelope[1]
        self._frame = etree.tostring(envelope)

    def to(self, message_id, asked_point):
        body = asked_point.join(self._bodies[zlib.crc32(asked_point) % len(self._bodies)])
        relation, timestamp, info = self._parts
        relation = relation.replace(b"></", b">" + message_id + b"</")
        stamps = (wire.utc_text(wire.now() + timedelta(minutes=minutes)).encode() for minutes in (0, 5))
        timestamp = re.sub(rb"(?<=>)\d{4}-[^<]*", lambda _: next(stamps), timestamp)
        digests = iter((_digest(body), None, _digest(relation), _digest(timestamp)))
        info = re.sub(rb"(?<=<DigestValue>)[^<]*", lambda old: next(digests) or old[0], info)
        signature = base64.b64encode(self._key.sign(info, padding.PKCS1v15(), hashes.SHA1()))
        reply = re.sub(rb"(?<=<SignatureValue>)[^<]*", signature, self._frame)
        for name, part in ((b"a:RelatesTo", relation), (b"u:Timestamp", timestamp), (b"SignedInfo", info)):
            reply = re.sub(b"<%s[^>]*/>|<%s.*</%s>" % (name, name, name), part, reply)
        return reply.replace(b"</s:Envelope>", body + b"</s:Envelope>")


async def serve(folder, latency):
    replies, asked = Replies(folder), Counter()

    async def download(request):
        message = await request.read()
        message_id, asked_point = (re.search(each, message)[0] for each in (rb"urn:uuid:[\w-]+", rb"24ZCHAOS\w+"))
        asked[asked_point] += 1
        await asyncio.sleep(latency)
        return web.Response(body=replies.to(message_id, asked_point), content_type="application/soap+xml")

    async def count(_):
        """Since it was last asked."""
        counts = {"points": len(asked), "calls": asked.total()}
        asked.clear()
        return web.json_response(counts)

    async def refuse(request):
        """Takes in an upload of any size, and ends its job."""
        async for _ in request.content.iter_any():
            pass
        return web.Response(status=413)

    app = web.Application()
    app.add_routes([web.post(f"/{baseline.SERVICE}/Service.svc", download), web.get("/count", count)])
    app.add_routes([web.post("/uploads/{service}/Service.svc", refuse)])
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=folder.path / "ca.pem")
    tls.load_cert_chain(folder.path / "tls.pem", folder.path / "tls.key")
    tls.verify_mode = ssl.CERT_OPTIONAL
    await (runner := web.AppRunner(app, access_log=None)).setup()
    await web.TCPSite(runner, "127.0.0.1", 0, ssl_context=tls).start()
    print(f"https://127.0.0.1:{runner.addresses[0][1]}", flush=True)
    await asyncio.Event().wait()


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("folder", type=Path)
    parser.add_argument("latency", type=float)
    options = parser.parse_args()
    asyncio.run(serve(Folder(options.folder), options.latency))

"""A job's evidence for a dispute, as a zip that can be checked without the gateway."""

import hashlib
import io
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple
from uuid import UUID

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.serialization import Encoding

from gateway.config import Settings
from gateway.market import jsontext
from gateway.market.errors import Unreadable
from gateway.soap import keys, signers, xml
from gateway.soap.verifying import Untrusted, verify
from gateway.store.jobs.models import Job
from gateway.store.journal import Message

_README = """\
Evidence for job {id}, exported from okte-gateway. Times are in UTC.

job.json        The job, with its history and OKTE's reasons.
calls/          For a pull or a file: the job of each call.
messages/       Every message, byte for byte as it was journalled.
manifest.json   For each message: when it left or came, its SHA-256, and the certificate that verifies it.
certificates/   Those certificates, named by their SHA-256 fingerprint.

Replies are OKTE's proof. A reply's signature covers its Body, its Timestamp and its RelatesTo, which is the MessageID
of our request. Any tool for XML signatures can check it, with wsu:Id as the identifying attribute. Do not reformat it.
`verified_by` names the certificate. `trusted` is false if the gateway is not configured with that certificate and took
it from the reply itself: then have OKTE confirm its fingerprint. `not_verified` says why no certificate fits.

Requests and callbacks carry a password. It was masked before they were journalled, with the digests and the signature
value that could confirm a guess of it. Their content is unchanged, but no signature on them can be checked.
"""


class Verified(NamedTuple):
    """The certificate that has signed a reply, and whether the configuration has it."""

    fingerprint: str
    pem: bytes
    trusted: bool


class NotVerified(NamedTuple):
    """Why no certificate fits a reply."""

    cause: str


Proof = Verified | NotVerified


def prove(settings: Settings, reply: Message, request_id: UUID) -> Proof:
    """Finds the certificate that has signed a reply to that request. Runs in a worker process."""
    try:
        envelope = xml.parse(reply.content())
    except Unreadable as error:
        return NotVerified(str(error))
    trusted, causes = list(_configured(settings, reply.system)), []
    # OKTE's certificate of that time may have left the configuration since.
    for certificate in (*trusted, *signers.embedded(envelope)):
        try:
            verify(envelope, [keys.verifying_key(certificate)], relates_to=request_id.urn, now=reply.at)
        except Untrusted as error:
            causes.append(str(error))
            continue
        pem = certificate.public_bytes(Encoding.PEM)  # never the file, which may hold a key
        return Verified(certificate.fingerprint(hashes.SHA256()).hex(), pem, certificate in trusted)
    return NotVerified("; or ".join(dict.fromkeys(causes)) or "no certificate is known for it")


def _configured(settings: Settings, system: str) -> Iterator[x509.Certificate]:
    section = settings.systems.configured().get(system)
    for file in section.signing_certificates if section else ():
        with suppress(OSError, keys.KeyProblem):
            yield from keys.read_certificates(file)


class Evidence:
    """Builds the zip. Its methods block, so they run in a thread, one at a time."""

    def __init__(self, settings: Settings, job: Job, calls: Sequence[Job]) -> None:
        self._settings, self._job, self._buffer = settings, job, io.BytesIO()
        self._zip = zipfile.ZipFile(self._buffer, "w", zipfile.ZIP_DEFLATED)
        self._listed: list[dict[str, Any]] = []
        self._zip.writestr("README.txt", _README.format(id=job.id))
        self._write_json("job.json", job.view())
        for call in calls:
            self._write_json(f"calls/{call.id}.json", call.view())

    def add(self, message: Message, proof: Proof | None) -> None:
        """Adds a message, and for a reply the certificate that verifies it."""
        content = message.content()
        file = f"messages/{len(self._listed) + 1:03}-{message.kind}-{message.id}.xml"
        self._zip.writestr(file, content)
        shown = ("id", "at", "kind", "system", "service", "method", "job_id", "reply_to", "status")
        entry: dict[str, object] = {"file": file, "sha256": hashlib.sha256(content).hexdigest()}
        entry |= {name: getattr(message, name) for name in shown}
        match proof:
            case NotVerified(cause):
                entry["not_verified"] = cause
            case Verified(fingerprint, pem, trusted):
                if (certificate := f"certificates/{fingerprint}.pem") not in self._zip.namelist():
                    self._zip.writestr(certificate, pem)
                entry |= {"verified_by": certificate, "trusted": trusted}
        self._listed.append(entry)

    def finish(self, missing: Sequence[object]) -> io.BytesIO:
        """Adds the manifest, and returns the zip."""
        head = {"job_id": self._job.id, "environment": self._settings.environment, "exported_at": self._job.now}
        self._write_json("manifest.json", head | {"messages": self._listed, "no_longer_in_journal": missing})
        self._zip.close()
        self._buffer.seek(0)
        return self._buffer

    def _write_json(self, file: str, data: Any) -> None:
        self._zip.writestr(file, jsontext.dumps(data, indent=2))

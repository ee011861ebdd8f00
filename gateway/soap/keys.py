"""Certificates and keys, from PEM or PKCS#12, loaded once."""

import hmac
import secrets
import ssl
import tempfile
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cached_property, lru_cache
from pathlib import Path

import xmlsec
from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPrivateKey
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat, pkcs12


class KeyProblem(Exception):
    """A certificate or key cannot be used. The message says what to do."""


@dataclass(frozen=True, eq=False)
class Identity:
    """A certificate with its key. It signs our requests and is our TLS client certificate."""

    certificate: x509.Certificate
    key: RSAPrivateKey = field(repr=False)
    chain: tuple[x509.Certificate, ...] = ()

    @cached_property
    def signing_key(self) -> xmlsec.Key:
        """The private key as xmlsec takes it."""
        return xmlsec.Key.from_memory(self._key_pem(NoEncryption()), xmlsec.constants.KeyDataFormatPem)

    def __reduce__(self) -> tuple[object, ...]:
        return _identity_again, self._as_bytes

    @cached_property
    def _as_bytes(self) -> tuple[bytes, ...]:
        certificates = (certificate.public_bytes(Encoding.DER) for certificate in (self.certificate, *self.chain))
        return self._key_pem(NoEncryption()), *certificates

    def lapse(self) -> str | None:
        """Says when the certificate is valid, or returns None if it is now."""
        first, last = self.certificate.not_valid_before_utc, self.certificate.not_valid_after_utc
        return None if first <= datetime.now(UTC) <= last else f"valid only from {first:%F} to {last:%F %R} UTC"

    def _key_pem(self, encryption: serialization.KeySerializationEncryption) -> bytes:
        return self.key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, encryption)

    def present_in(self, context: ssl.SSLContext) -> None:
        """Makes it the client certificate of a TLS context."""
        # ssl reads keys only from files, so this one is encrypted with a password that stays in memory.
        password = secrets.token_hex(16).encode()
        with tempfile.NamedTemporaryFile() as file:
            file.write(self._key_pem(serialization.BestAvailableEncryption(password)))
            file.writelines(certificate.public_bytes(Encoding.PEM) for certificate in (self.certificate, *self.chain))
            file.flush()
            try:
                context.load_cert_chain(file.name, password=password)
            except ssl.SSLError as error:
                raise KeyProblem(f"TLS refuses this certificate ({error.reason}). Get a stronger one.") from None

    def fingerprint(self, *credentials: str) -> str:
        """Returns a text that changes with any credential. The private key salts it against guessed passwords."""
        message = "\0".join([str(self.certificate.serial_number), *credentials]).encode()
        return hmac.new(self._key_pem(NoEncryption()), message, "sha256").hexdigest()


@lru_cache(maxsize=256)
def _identity_again(key: bytes, *certificates: bytes) -> Identity:
    """Unpickles an identity, once in each worker process. Its key was checked when its file was read."""
    private = serialization.load_pem_private_key(key, None, unsafe_skip_rsa_key_validation=True)
    assert isinstance(private, RSAPrivateKey)
    own, *chain = map(x509.load_der_x509_certificate, certificates)
    return Identity(own, private, tuple(chain))


@dataclass(frozen=True)
class VerifyingKey:
    """A public key whose signatures count."""

    pem: bytes

    @property
    def loaded(self) -> xmlsec.Key:
        """The key as xmlsec takes it."""
        return _public_key(self.pem)


@lru_cache(maxsize=256)
def _public_key(pem: bytes) -> xmlsec.Key:
    return xmlsec.Key.from_memory(pem, xmlsec.constants.KeyDataFormatPem)


def read_certificates(file: Path) -> list[x509.Certificate]:
    """Reads the certificates of a PEM or DER file. Raises KeyProblem."""
    data = file.read_bytes()
    try:
        return x509.load_pem_x509_certificates(data) if b"-----" in data else [x509.load_der_x509_certificate(data)]
    except ValueError:
        raise KeyProblem(f"{file} holds no certificate in PEM or DER form") from None


def verifying_key(certificate: x509.Certificate) -> VerifyingKey:
    """Returns a certificate's key alone, since xmlsec would copy the certificate for each reply."""
    public = certificate.public_key().public_bytes(Encoding.PEM, serialization.PublicFormat.SubjectPublicKeyInfo)
    return VerifyingKey(public)


def from_pem(certificate: Path, key: Path, password: str | None = None) -> Identity:
    """Reads an identity from PEM files. Raises KeyProblem."""
    data = key.read_bytes()
    try:  # a system's own key inherits the participant's key_password, and may not need one
        secret = password.encode() if password and b"ENCRYPTED" in data else None
        private = serialization.load_pem_private_key(data, secret)
    except (ValueError, TypeError, UnsupportedAlgorithm):
        raise KeyProblem(f"{key} holds no private key in PEM form, or key_password does not fit it") from None
    return _identity(read_certificates(certificate), private, key)


def from_pkcs12(file: Path, password: str | None) -> Identity:
    """Reads an identity from a PKCS#12 file. Raises KeyProblem."""
    try:
        private, own, chain = pkcs12.load_key_and_certificates(file.read_bytes(), (password or "").encode() or None)
    except (ValueError, UnsupportedAlgorithm):
        raise KeyProblem(
            f"{file} cannot be opened: pkcs12_password is wrong, or Windows exported it with RC2-40. "
            "Export it again with AES-256, or convert it with `openssl pkcs12 -legacy -in FILE -out signing.pem`."
        ) from None
    return _identity([own, *chain] if own else chain, private, file)


def _identity(certificates: list[x509.Certificate], key: object, source: Path) -> Identity:
    if not isinstance(key, RSAPrivateKey):
        raise KeyProblem(f"{source} holds no RSA private key, and OKTE's signatures are RSA")
    for certificate in certificates:
        if certificate.public_key() == key.public_key():
            return Identity(certificate, key, tuple(other for other in certificates if other is not certificate))
    raise KeyProblem(f"the key in {source} does not belong to the certificate")


def client_context(ca_file: Path | None) -> ssl.SSLContext:
    """Makes the TLS context for calls, which trusts that file or else the system's authorities."""
    try:
        return ssl.create_default_context(cafile=ca_file)
    except ssl.SSLError:
        raise KeyProblem(f"{ca_file} holds no certificate in PEM form") from None


def server_context(certificate: Path, key: Path) -> ssl.SSLContext:
    """Makes the TLS context of a listener. Raises KeyProblem."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    try:
        context.load_cert_chain(certificate, key, password="")  # never prompt
    except ssl.SSLError:
        raise KeyProblem(f"{certificate} and {key} are not a certificate and its unencrypted key in PEM form") from None
    return context

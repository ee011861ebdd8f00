"""Loads keys, trusted certificates and contracts from their files, at a start or a reload."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from gateway.config import Settings, SystemSettings
from gateway.config.models import MARKET_DATA, Credentials
from gateway.engine.accounts.connections import Connections, Endpoint, InUse, Login, Server, reveal
from gateway.engine.system import System
from gateway.market.errors import Fault, refuse
from gateway.soap import keys
from gateway.soap.contract import Contract, ContractError
from gateway.soap.signing import Signer
from gateway.store.accounts import Account


def load_connections(settings: Settings, systems: Sequence[System], before: Connections | None = None) -> Connections:
    """Reads all the files. Raises Invalid with every fault. A reload keeps the contracts from `before`."""
    connections, faults = Connections(), list[Fault]()

    @contextmanager
    def noting(*place: str) -> Iterator[None]:
        try:
            yield
        except (keys.KeyProblem, ContractError, OSError) as error:
            if all(fault.message != str(error) for fault in faults):
                faults.append(Fault(place, str(error)))

    identities: dict[tuple[object, ...], keys.Identity] = {}
    for system in systems:
        if not (section := settings.systems.configured().get(system.name)):
            continue
        contracts, trusted = dict[str, Contract](), list[keys.VerifyingKey]()
        with noting("systems", system.name, "wsdl_dir"):
            contracts = before.endpoints[system.name].contracts if before else system.contracts(section.wsdl_dir)
            for operation in system.operations:
                contracts[operation.service].action(operation.method)
        for file in section.signing_certificates:
            with noting("systems", system.name, "signing_certificates"):
                for certificate in keys.read_certificates(file):
                    trusted.append(keys.verifying_key(certificate))
                    connections.certificates.add(InUse("okte", system.name, certificate))
        with noting("systems", system.name, "ca_file"):
            connections.endpoints[system.name] = Endpoint(
                section, keys.client_context(section.ca_file), contracts, trusted
            )
        for name, participant in settings.participants.items():
            own = participant.credentials(system.name)
            with noting("participants", name):
                source = (own.certificate, own.key, own.key_password, own.pkcs12, own.pkcs12_password)
                if source not in identities:
                    identities[source] = load_identity(own)
                connections.logins[Account(system.name, name)] = _login(identities[source], own, section)
                connections.certificates.add(InUse("participant", name, identities[source].certificate))
    if public := settings.market_data:
        with noting(MARKET_DATA, "ca_file"):
            connections.market_data = Server(public, keys.client_context(public.ca_file))
    for name, listener in (("api", settings.api), ("callbacks", settings.callbacks)):
        if listener and listener.tls_certificate and listener.tls_key:
            with noting(name, "tls_certificate"):
                connections.listeners[name] = keys.server_context(listener.tls_certificate, listener.tls_key)
                connections.certificates.add(
                    InUse("listener", name, keys.read_certificates(listener.tls_certificate)[0])
                )
    refuse(faults)
    return connections


def load_identity(credentials: Credentials) -> keys.Identity:
    """Reads an account's certificate and key."""
    if credentials.pkcs12:
        return keys.from_pkcs12(credentials.pkcs12, reveal(credentials.pkcs12_password))
    if not (credentials.certificate and credentials.key):
        raise keys.KeyProblem("certificate and key go together")
    return keys.from_pem(credentials.certificate, credentials.key, reveal(credentials.key_password))


def _login(identity: keys.Identity, credentials: Credentials, section: SystemSettings) -> Login:
    username, password = credentials.username or "", reveal(credentials.password) or ""
    tls = keys.client_context(section.ca_file)
    identity.present_in(tls)
    signer = Signer(identity, username, password, section.signature_algorithm, section.message_lifetime)
    return Login(signer, tls, identity.fingerprint(username, password, section.signature_algorithm))


def out_of_date(connections: Connections) -> Iterator[Fault]:
    """Names the certificates that OKTE will refuse for their dates. They do not stop a start."""
    lapses = {(account.participant, login.signer.identity.lapse()) for account, login in connections.logins.items()}
    return (Fault(("participants", name), f"its certificate is {lapse}") for name, lapse in lapses if lapse)

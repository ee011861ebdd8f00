"""Fetching a service's WSDL with its imports, from the configured host only, for use offline."""

import itertools
import tempfile
from collections.abc import Mapping
from pathlib import Path, PurePosixPath
from urllib.parse import urljoin, urlsplit

from gateway.market.errors import Unreadable
from gateway.soap import xml
from gateway.soap.contract import Contract, ContractError
from gateway.soap.transport import Transport

_MOST_FILES = 100
_IMPORTS = ("{*}import", "{*}include", "{*}redefine")


class PullFailed(Exception):
    """A WSDL cannot be fetched or saved. The message says what to do."""


async def fetch(transport: Transport, base: str, service: str, folder: Path) -> dict[str, bytes]:
    """The files by name, with their imports pointing at each other. May also raise the transport's Failure."""
    url, root = await _first_wsdl(transport, base, service)
    names, waiting, files = {url: f"{service}.wsdl"}, [(url, root)], {}
    while waiting:
        url, root = waiting.pop(0)
        for element in root.iter(*_IMPORTS):
            key = "schemaLocation" if "schemaLocation" in element.attrib else "location"
            if not (location := (element.get(key) or "").strip()):
                continue
            target = _located(url, location, base)
            if target not in names:
                if len(names) >= _MOST_FILES:
                    raise PullFailed(f"it imports more than {_MOST_FILES} files")
                imported = await _get(transport, target) if _at_home(target, base) else _saved(target, folder)
                names[target] = f"{service}.{len(names)}.{'xsd' if xml.name(imported) == 'schema' else 'wsdl'}"
                waiting.append((target, imported))
            element.set(key, names[target])
        files[names[url]] = xml.serialize(root, pretty=True)
    return files


async def _first_wsdl(transport: Transport, base: str, service: str) -> tuple[str, xml.Element]:
    problems = []
    for url in (f"{base}/{service}/Service.svc?wsdl", f"{base}/{service}/Service.wsdl"):
        try:
            if xml.name(root := await _get(transport, url)) == "definitions":
                return url, root
            problems.append(f"{url} is a schema")
        except PullFailed as error:
            problems.append(str(error))
    raise PullFailed(f"{'; '.join(problems)}. Check the system's url, or ask OKTE for the file")


async def _get(transport: Transport, url: str) -> xml.Element:
    response = await transport.get(url)
    if response.status != 200:
        raise PullFailed(f"{url} answered HTTP {response.status}")
    return _parsed(response.body, url)


def _parsed(body: bytes, source: str) -> xml.Element:
    try:
        root = xml.parse(body, comments=True)
    except Unreadable as error:
        raise PullFailed(f"{source} cannot be read: {error}") from None
    if xml.name(root) not in ("definitions", "schema"):
        raise PullFailed(f"{source} is neither a WSDL nor a schema")
    return root


def _located(parent: str, location: str, base: str) -> str:
    """Behind a proxy WCF names its own documents by the inner host's name, so those are asked of the configured one."""
    try:
        target, home = urlsplit(urljoin(parent, location)), urlsplit(base)
    except ValueError:
        raise PullFailed(f"it imports {location[:200]}, which is not an address") from None
    if target.query.lower().startswith(("xsd=", "wsdl")) or target.netloc.lower() == home.netloc.lower():
        target = target._replace(scheme=home.scheme, netloc=home.netloc)
    return target._replace(fragment="").geturl()


def _at_home(url: str, base: str) -> bool:
    return urlsplit(url)[:2] == urlsplit(base)[:2]


def _saved(url: str, folder: Path) -> xml.Element:
    file = folder / (PurePosixPath(urlsplit(url).path).name or "import.xsd")
    if not file.is_file():
        raise PullFailed(f"it imports {url}, which is not on the configured host. Save that as {file} and pull again")
    return _parsed(file.read_bytes(), str(file))


def install(files: Mapping[str, bytes], folder: Path) -> list[Path]:
    """Saves the files, if their WSDL loads. Returns where the files that it replaced were put."""
    with tempfile.TemporaryDirectory(dir=folder, prefix=".pull-") as staging:
        for name, content in files.items():
            (Path(staging) / name).write_bytes(content)
        try:
            Contract(Path(staging) / next(iter(files)))
        except ContractError as error:
            raise PullFailed(str(error).replace(f"{staging}/", "")) from None
        kept = []
        for name in reversed(list(files)):  # the WSDL itself last
            if (file := folder / name).exists() and file.read_bytes() != files[name]:
                backups = (folder / f"{name}.{n}.bak" for n in itertools.count(1))
                kept.append(file.replace(next(backup for backup in backups if not backup.exists())))
            (Path(staging) / name).replace(file)
        return kept

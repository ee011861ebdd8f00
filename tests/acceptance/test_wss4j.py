"""Apache WSS4J judges a request to each system, with the WS-I Basic Security Profile enforced."""

import asyncio
import shutil
import subprocess
from pathlib import Path

import pytest

from gateway.sandbox.folder import SYSTEMS
from tests.conftest import need
from tests.support import remit
from tests.support.world import DAY, POINT, SHARED, order, series, until

pytestmark = pytest.mark.reference

JARS = [
    Path(f"/usr/share/java/{name}.jar") for name in ("wss4j", "xmlsec", "commons-logging", "slf4j-api", "slf4j-nop")
]
QUICK_START = "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC"
SIGNED = ["Action", "Body", "MessageID", "ReplyTo", "Timestamp", "To", "UsernameToken"]


@pytest.fixture(scope="module")
def class_path(tmp_path_factory):
    need(SHARED.is_dir(), "the reference material in ../shared")
    need(shutil.which("javac"), "Java")
    need(all(jar.exists() for jar in JARS), "Debian's libwss4j-java")
    path = ":".join(map(str, [classes := tmp_path_factory.mktemp("wss4j"), *JARS]))
    subprocess.run(["javac", "-cp", path, "-d", classes, SHARED / "tools/CheckWithWss4j.java"], check=True)
    return path


@pytest.mark.parametrize("algorithm", ["rsa-sha1", "rsa-sha256"])
async def test_wss4j_takes_a_request_to_each_system_and_no_changed_one(idle, class_path, tmp_path, algorithm):
    await idle.start(**{f"systems__{system}__signature_algorithm": algorithm for system in SYSTEMS})
    await idle.finish("PUT", f"/v1/orders/{DAY}/sell", order())
    await idle.finish("PUT", f"/v1/schedules/{DAY}", {"series": [series()]})
    await idle.items("/v1/meter-values", point=POINT, from_="2025-05-01", to="2025-05-01", refresh="true")
    await idle.submit("POST", remit.REPORTS, remit.table1("WSS4J"))
    await until(lambda: any(sent.system == "rrm" for sent in idle.sandbox.received))

    async def judge(request):
        password = idle.folder.passwords["main"]
        (file := tmp_path / "request.xml").write_bytes(request)
        command = (
            "java",
            *QUICK_START,
            "-cp",
            class_path,
            "CheckWithWss4j",
            file,
            idle.folder.path / "main.pem",
            password,
        )
        done = await asyncio.to_thread(subprocess.run, command, capture_output=True, text=True)
        return done.returncode, sorted(done.stdout.split()), done.stderr

    for system in SYSTEMS:
        request = next(sent.body for sent in idle.sandbox.received if sent.system == system and b"Body" in sent.body)
        status, parts, errors = await judge(request)
        assert (status, parts) == (0, SIGNED) and f"#{algorithm}".encode() in request, (system, errors)
    status, _, errors = await judge(request.replace(b"/Service.svc<", b"/Another.svc<"))
    assert status == 1 and "signature or decryption was invalid" in errors

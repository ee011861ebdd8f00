"""One Chromium for the whole session. Each test connects to it on its own event loop, and gets its own cookies."""

import os
import shutil
import signal
import subprocess

import pytest
from playwright.async_api import async_playwright

from tests.conftest import need
from tests.support.browser import Tabs

OPTIONS = [
    *("--headless", "--no-sandbox", "--disable-gpu", "--disable-dev-shm-usage", "--remote-debugging-port=0"),
    *("--no-first-run", "--disable-quic", "--disable-background-networking", "--disable-component-update"),
    *("--disable-sync", "--disable-extensions", "--no-proxy-server", "--password-store=basic"),
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost",
]


@pytest.fixture(scope="session")
def chromium(tmp_path_factory):
    """The address at which it takes commands."""
    need(program := shutil.which("chromium") or shutil.which("chromium-browser"), "Chromium")
    folder = tmp_path_factory.mktemp("chromium")
    command = [program, *OPTIONS, f"--user-data-dir={folder}", "about:blank"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True) as process:
        try:
            address = next(line.split()[-1] for line in process.stderr if line.startswith("DevTools listening"))
            process.stderr.close()  # or its chatter would fill the pipe and stop it
            yield address
        finally:
            os.killpg(process.pid, signal.SIGKILL)


@pytest.fixture
async def tabs(chromium):
    """Opens tabs. A script's error, or a breach of the Content-Security-Policy, fails the test."""
    async with async_playwright() as playwright:
        opened = Tabs(await playwright.chromium.connect_over_cdp(chromium))
        yield opened
        await opened.close()
    assert not opened.errors

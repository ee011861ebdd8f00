"""A real nginx on loopback."""

import asyncio
import os
import shutil
import socket
from contextlib import asynccontextmanager

from tests.conftest import need
from tests.support.world import until

_MAIN = """
daemon off; master_process off; pid nginx.pid; events {}
http {
    access_log off;
    client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .; uwsgi_temp_path .; scgi_temp_path .;
    include site.conf;
}
"""


@asynccontextmanager
async def nginx(folder, site):
    """Runs it with a site's configuration, which listens on `ADDRESS`, and gives that address."""
    need(program := shutil.which("nginx", path=f"{os.environ['PATH']}:/usr/sbin"), "nginx")
    folder.mkdir()
    with socket.socket() as reserved:  # it shares the port with nginx and does not listen, so no other test takes it
        reserved.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, 1)
        reserved.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{reserved.getsockname()[1]}"
        (folder / "site.conf").write_text(site.replace("ADDRESS", f"{address} reuseport"))
        (folder / "nginx.conf").write_text(_MAIN)
        process = await asyncio.create_subprocess_exec(program, "-p", folder, "-c", "nginx.conf", "-e", "error.log")
        try:  # it writes its pid once it listens
            await until(lambda: (folder / "nginx.pid").exists() or process.returncode is not None)
            assert process.returncode is None, (folder / "error.log").read_text()
            yield address
        finally:
            if process.returncode is None:
                process.kill()
            await process.wait()

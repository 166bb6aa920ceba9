"""Real nginx, on loopback."""

import shutil
import subprocess
from contextlib import contextmanager

from ephemeral_port_reserve import reserve

from tests.support.commands import need
from tests.support.hubs import wait_for


@contextmanager
def nginx(folder, servers):
    """Run it with this content of the http block, and yield the address that ADDRESS stands for."""
    need(shutil.which("nginx"), "nginx")
    address = f"127.0.0.1:{reserve()}"
    kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    (folder / "nginx.conf").write_text(
        "daemon off; master_process off; pid nginx.pid; events {} http { access_log off;"
        + "".join(f"{each}_temp_path {each};" for each in kinds)
        + f"\n{servers.replace('ADDRESS', address)}\n}}"
    )
    with subprocess.Popen(["nginx", "-p", folder, "-c", "nginx.conf", "-e", "stderr"]) as process:
        try:
            wait_for((folder / "nginx.pid").exists)
            yield address
        finally:
            process.terminate()

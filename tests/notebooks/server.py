"""A marimo server on loopback, for as long as a test needs it."""

import os
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

NOTEBOOKS = Path(__file__).parents[2] / "notebooks"
PATIENCE = 180  # seconds; the first solve may have to compile


@contextmanager
def serving(notebook, scratch):
    """Yield the address of the running notebook. Marimo keeps its settings and logs in `scratch`."""
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    command = [sys.executable, "-m", "marimo", "run", NOTEBOOKS / notebook, "--headless", "--port", str(port)]
    folders = {f"XDG_{kind}_HOME": str(scratch) for kind in ("CONFIG", "STATE")}
    environment = os.environ | folders | {"MARIMO_SERVER_SKIP_UPDATE_CHECK": "1"}
    with subprocess.Popen([*command, "--host", "127.0.0.1"], env=environment, stdin=subprocess.DEVNULL) as server:
        try:
            deadline = time.monotonic() + PATIENCE
            while not _listening(port):
                assert server.poll() is None and time.monotonic() < deadline, "marimo did not start"
                time.sleep(0.2)
            yield f"http://127.0.0.1:{port}/"
        finally:
            server.kill()


def _listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0

"""Running cases on a Dask cluster. Cases and results travel over the connection, so no disk is shared."""

import logging
import time
from collections.abc import Iterable
from concurrent.futures import CancelledError
from contextlib import suppress
from itertools import islice
from typing import Any

from repairlab import progress
from repairlab.errors import InputError
from repairlab.experiments.cases import Case
from repairlab.experiments.studies.workers import DIED, Done, attempt
from repairlab.version import __version__

_CONNECT_SECONDS = 6
_WORKERLESS_SECONDS = 60


def run_on_cluster(cases: Iterable[Case], address: str) -> Done:
    """Dask itself sends a lost worker's cases to another."""
    try:
        import distributed
    except ImportError:
        raise InputError("a cluster needs Dask; install RepairLab with the extra `cluster`") from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # it logs tracebacks for what we report in a line
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        reason = error if isinstance(error, ValueError) else "no Dask scheduler answers there"
        raise InputError(f"cluster {address}: {reason}; give the address that `dask scheduler` prints") from None
    waiting = iter(cases)
    running: dict[Any, Case] = {}
    with client:
        try:
            _workers(client, address)
            _check_versions(client, address)
            while True:
                for case in islice(waiting, max(2 * _workers(client, address) - len(running), 0)):
                    running[client.submit(attempt, case, pure=False)] = case
                if not running:
                    return
                with suppress(TimeoutError):
                    distributed.wait(list(running), timeout=1, return_when="FIRST_COMPLETED")
                for future in [future for future in running if future.done()]:
                    died = isinstance(future.exception(), distributed.KilledWorker)
                    yield running.pop(future), DIED if died else future.result()
        except (OSError, CancelledError, distributed.client.ClosedClientError):
            raise InputError(f"cluster {address}: the connection was lost; run the study again to resume") from None


def _workers(client: Any, address: str) -> int:
    """How many workers there are, waiting a while for the first."""
    with progress.task("Waiting for a worker", _WORKERLESS_SECONDS) as task:
        while not (count := len(client.nthreads())):
            if task.done >= _WORKERLESS_SECONDS:
                raise InputError(f"cluster {address}: has no workers; start some with `dask worker {address}`")
            time.sleep(0.5)
            task.advance(0.5)
    return count


def _check_versions(client: Any, address: str) -> None:
    # A lambda travels by value, so it runs even on a worker that lacks the package.
    versions = client.run(lambda: __import__("repairlab").__version__, on_error="return")
    for worker, version in versions.items():
        if version != __version__ and not isinstance(version, OSError):
            found = f"RepairLab {version}" if isinstance(version, str) else "no working RepairLab"
            raise InputError(f"cluster {address}: {worker} has {found}; install {__version__} on it")

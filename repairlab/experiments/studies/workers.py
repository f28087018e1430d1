"""Running cases on this machine: in this process, or in worker processes.

Only a few cases are in flight at a time, so memory does not grow with the size of the study.
"""

import os
import signal
import threading
import time
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from functools import cache
from itertools import islice
from typing import Any

from threadpoolctl import ThreadpoolController

from repairlab.errors import RepairLabError
from repairlab.experiments.cases import Case
from repairlab.experiments.studies.store import Outcome

Done = Generator[tuple[Case, Outcome], None, None]

_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"], "1")
DIED = "its worker process died, perhaps for lack of memory"
_one_at_a_time = threading.Lock()  # learners seed global generators, and Dask workers may have threads


def attempt(case: Case) -> Outcome:
    """Run a case on one thread, which also makes its rounding the same wherever it runs."""
    with _one_at_a_time, _thread_pools().limit(limits=1):
        try:
            return case.run()
        except RepairLabError as error:
            return str(error)
        except Exception as error:  # whatever went wrong, the other cases must go on
            return f"{type(error).__name__}: {error}"


@cache
def _thread_pools() -> Any:
    return ThreadpoolController()


def run_here(cases: Iterable[Case]) -> Done:
    return ((case, attempt(case)) for case in cases)


def run_locally(cases: Iterable[Case], workers: int) -> Done:
    """A dying worker breaks the pool. The cases then in flight are run again singly, to find the culprit."""
    waiting = iter(cases)
    while suspects := (yield from _run_pool(waiting, workers)):
        for case in suspects:
            if (yield from _run_pool(iter([case]), 1)):
                yield case, DIED


def _run_pool(cases: Iterator[Case], workers: int) -> Generator[tuple[Case, Outcome], None, list[Case]]:
    """Returns the cases that were in flight if the pool broke."""
    from loky import ProcessPoolExecutor

    pool = ProcessPoolExecutor(workers, env=_ONE_THREAD, initializer=_serve, initargs=(os.getpid(),))
    running: dict[Future[Outcome], Case] = {}
    unsent: list[Case] = []
    try:
        while (unsent := list(islice(cases, 2 * workers - len(running)))) or running:
            while unsent:
                running[pool.submit(attempt, unsent[0])] = unsent[0]
                del unsent[0]
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                outcome = future.result()
                yield running.pop(future), outcome
    except BrokenExecutor:
        return [*running.values(), *unsent]
    finally:
        pool.shutdown(kill_workers=True)
    return []


def _serve(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it if it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()

"""Progress of long work. Silent unless a caller, such as the command line, asks to have it shown."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress, TaskID

_QUIET_SECONDS = 0.5  # quicker work shows no bar
_LOG_SECONDS = 5.0  # between lines, where stderr is not a terminal
_display: ContextVar["Progress | None"] = ContextVar("display", default=None)


class Task:
    """One piece of work. `total` is None when its length is unknown."""

    def __init__(self, title: str, total: float | None) -> None:
        self._title, self._total = title, total
        self._display = _display.get()
        self._bar: TaskID | None = None
        self._started = self._logged = time.monotonic()
        self.done = 0.0
        self._note = ""

    def advance(self, amount: float = 1, note: str | None = None) -> None:
        self.update(self.done + amount, note)

    def update(self, done: float, note: str | None = None) -> None:
        self.done = done
        self._note = self._note if note is None else note
        now = time.monotonic()
        if self._display is None or now - self._started < _QUIET_SECONDS:
            return
        if self._display.console.is_terminal:
            if self._bar is None:
                self._bar = self._display.add_task(self._title, total=self._total, note="")
            self._display.update(self._bar, completed=done, note=self._note)
        elif now - self._logged >= _LOG_SECONDS:
            self._logged = now
            print(self._line(), file=sys.stderr, flush=True)

    def _line(self) -> str:
        if not self._total:
            return f"{self._title}: {self._note}"
        share = min(self.done / self._total, 1.0)
        return f"{self._title} [{'#' * round(20 * share):.<20}] {share:4.0%} {self._note}".rstrip()

    def close(self) -> None:
        if self._display is not None and self._bar is not None:
            self._display.remove_task(self._bar)


@contextmanager
def task(title: str, total: float | None = None) -> Iterator[Task]:
    current = Task(title, total)
    try:
        yield current
    finally:
        current.close()


@contextmanager
def shown() -> Iterator[None]:
    """Show the tasks started inside this block on stderr."""
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    display = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.fields[note]}", markup=False),
        console=console,
        transient=True,
        redirect_stdout=False,
        disable=not console.is_terminal,
    )
    token = _display.set(display)
    try:
        with display:
            yield
    finally:
        _display.reset(token)

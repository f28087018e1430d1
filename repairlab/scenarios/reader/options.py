"""The choices that settle what a file leaves ambiguous."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from repairlab.scenarios.schema import Section


class Reading(Section):
    """How to read a file. What is left as None is worked out from the file, or else asked for."""

    decimal: str | None = None
    date_order: str | None = None
    time_unit: str | None = None
    encoding: str | None = None
    sheet: str | None = None

    def over(self, other: "Reading") -> "Reading":
        """These choices, with the gaps filled from `other`."""
        return other.model_copy(update=self.to_dict())


_standing: ContextVar[Reading] = ContextVar("reading")


def standing() -> Reading:
    """The choices in force, such as those of the command line."""
    return _standing.get(Reading())


@contextmanager
def assuming(**choices: object) -> Iterator[None]:
    """Apply `choices` to every file read inside this block."""
    token = _standing.set(Reading.parse(choices, "reading options").over(standing()))
    try:
        yield
    finally:
        _standing.reset(token)

"""The choices that settle what a file leaves ambiguous."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from pydantic import field_validator

from repairlab.errors import InputError, unknown
from repairlab.scenarios.reader.units import TIME_UNITS, TimeUnit, parse_unit
from repairlab.scenarios.schema import Name, Section

_DECIMALS = {"point": "point", ".": "point", "dot": "point", "comma": "comma", ",": "comma"}
DATE_ORDERS = ("dmy", "mdy", "ymd")


class Reading(Section):
    """How to read a file. What is left as None is worked out from the file, or else asked for."""

    decimal: str | None = None
    date_order: str | None = None
    time_unit: str | None = None
    encoding: str | None = None
    sheet: Name | None = None

    @field_validator("decimal")
    @classmethod
    def _known_mark(cls, mark: str | None) -> str | None:
        if mark is not None and mark.lower() not in _DECIMALS:
            raise ValueError(unknown("decimal mark", mark, ["point", "comma"]))
        return mark and _DECIMALS[mark.lower()]

    @field_validator("date_order")
    @classmethod
    def _known_order(cls, order: str | None) -> str | None:
        if order is not None and order.lower() not in DATE_ORDERS:
            raise ValueError(unknown("order", order, DATE_ORDERS))
        return order and order.lower()

    @field_validator("time_unit")
    @classmethod
    def _known_unit(cls, name: str | None) -> str | None:
        if name is None:
            return None
        unit = parse_unit(name)
        if unit.time is None or unit.time.name not in TIME_UNITS or unit.other:
            raise ValueError(unknown("unit", name, [f"{known}s" for known in TIME_UNITS]))
        return unit.time.name

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            b"text".decode(name or "ascii", "ignore")
        except (LookupError, ValueError):
            raise ValueError(f"unknown encoding {name!r}; use a name such as utf-8, utf-16 or cp1252") from None
        return name

    @property
    def unit(self) -> TimeUnit | None:
        return TIME_UNITS.get(self.time_unit or "")

    def over(self, other: "Reading") -> "Reading":
        """These choices, with the gaps filled from `other`."""
        return other.model_copy(update=self.to_dict())


class _NamedTable(Reading):
    file: str


_standing: ContextVar[Reading] = ContextVar("reading")


def standing() -> Reading:
    """The choices in force, such as those of the command line."""
    return _standing.get(Reading())


@contextmanager
def assuming(**choices: object) -> Iterator[None]:
    """Apply `choices` to every file read inside this block."""
    token = _standing.set(Reading.parse(choices, "options").over(standing()))
    try:
        yield
    finally:
        _standing.reset(token)


def names_table(value: object) -> bool:
    """Whether `value` is `"fleets.csv"` or `{ file = "fleets.csv", ... }`."""
    return isinstance(value, str | Path) or (isinstance(value, Mapping) and "file" in value)


def named_table(reference: object, folder: Path, place: str) -> tuple[Path, Reading]:
    """The file that a document names, and how to read it. Choices made beside the name come first."""
    fields = dict(reference) if isinstance(reference, Mapping) else {"file": reference}
    if isinstance(fields.get("file"), Path):
        fields["file"] = str(fields["file"])
    choices = _NamedTable.parse(fields, place).to_dict()
    name = choices.pop("file").strip().replace("\\", "/")  # so that a file written on Windows works anywhere
    if not name or not name.isprintable():
        raise InputError(f"{place}: {name!r:.60} is not the name of a file")
    return folder / name, Reading(**choices).over(standing())

"""From a name, a path or a dict to a scenario."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from repairlab.catalogue import SYSTEMS, module_of
from repairlab.errors import InputError
from repairlab.scenarios.examples import locate
from repairlab.scenarios.reader.documents import read_document
from repairlab.scenarios.reader.options import assuming
from repairlab.scenarios.schema import Scenario

Source = Scenario | str | PathLike[str] | Mapping[str, Any]


def load(
    source: Source,
    *,
    decimal: str | None = None,
    date_order: str | None = None,
    time_unit: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Scenario:
    """Read a scenario from a built-in example's name, a file or a dict."""
    if isinstance(source, Scenario):
        return source
    with assuming(decimal=decimal, date_order=date_order, time_unit=time_unit, encoding=encoding, sheet=sheet):
        data, notes = scenario_data(source)
    return parse(data, "scenario" if isinstance(source, Mapping) else str(source)).with_notes(notes)


def scenario_data(source: object, folder: Path = Path()) -> tuple[dict[str, Any], list[str]]:
    """A scenario as plain data, not yet validated, and notes on how it was read. Paths start from `folder`."""
    if isinstance(source, Mapping):
        return dict(source), []
    if not isinstance(source, str | PathLike):
        raise InputError(f"a scenario is a name, a path or a dict, not {type(source).__name__}")
    return read_document(locate(Path(source), folder)), []


def parse(data: Mapping[str, Any], source: str) -> Scenario:
    """Validate plain data by the schema of the system it names. `source` heads any message."""
    if "system" not in data:
        raise InputError(f"{source}: system: is missing; add it, as one of: {', '.join(SYSTEMS)}")
    try:
        schema: type[Scenario] = module_of(data["system"], "scenarios").SCHEMA
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    return schema.parse(dict(data), source)

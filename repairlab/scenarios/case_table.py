"""A table with a row per case of a study."""

import csv
from contextlib import suppress
from pathlib import Path
from typing import Any


def read_cases(reference: Any, folder: Path = Path()) -> tuple[list[dict[str, Any]], list[str]]:
    """Each row as {header: value}, without its empty cells, and notes on how the table was read."""
    with (folder / reference).open(encoding="utf-8-sig", newline="") as file:
        return [{key: _typed(cell) for key, cell in row.items() if cell} for row in csv.DictReader(file)], []


def _typed(cell: str) -> int | float | str:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(cell)
    return cell

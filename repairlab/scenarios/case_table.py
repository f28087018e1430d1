"""A table with a row per case of a study."""

from pathlib import Path
from typing import Any

from repairlab.errors import InputError
from repairlab.scenarios.reader.formats import read_table
from repairlab.scenarios.reader.numbers import bare_number, decimal_mark
from repairlab.scenarios.reader.options import named_table
from repairlab.scenarios.reader.table import Table, as_text
from repairlab.scenarios.reader.workbook import Cell
from repairlab.scenarios.schema import MAX_ROWS


def read_cases(reference: Any, folder: Path = Path(), limit: int = MAX_ROWS) -> tuple[list[dict[str, Any]], list[str]]:
    """Each row as {header: value}, without its empty cells, and notes on how the table was read."""
    table = read_table(*named_table(reference, folder, "cases"), lambda header: False, limit)
    named = [position for position, header in enumerate(table.headers) if header]
    for position in named:
        if table.headers.index(table.headers[position]) != position:
            raise InputError(f"{table.label}: {table.header_cell(position)} repeats a header; remove one of the two")
    numeric = [position for position in named if all(map(_is_number, filter(None, table.columns[position])))]
    mark = decimal_mark(table, numeric)
    table.note_ignored(named)
    cases = [
        {table.headers[i]: _typed(table, i, row, mark, i in numeric) for i in named if table.columns[i][row] != ""}
        for row in range(len(table))
    ]
    return cases, table.report()


def _is_number(cell: Cell) -> bool:
    return any(bare_number(cell, mark) is not None for mark in ("point", "comma"))


def _typed(table: Table, position: int, row: int, mark: str, numeric: bool) -> int | float | bool | str:
    cell = table.columns[position][row]
    number = bare_number(cell, mark)
    if number is None and numeric:
        raise table.error(position, row, f"must be a number with a decimal {mark}, not {cell!r:.60}")
    if number is None or (not numeric and mark == "point" and "," in str(cell)):
        text = as_text(cell)
        return {"true": True, "false": False}.get(text.lower(), text)
    return int(number) if number.is_integer() and abs(number) < 2**53 else number

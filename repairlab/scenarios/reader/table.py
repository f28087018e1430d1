"""A table as it was saved, in text or a workbook: finding its header, and leaving out what is not data."""

import csv
import io
import re
import unicodedata
from array import array
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path

from repairlab import progress
from repairlab.errors import InputError, unknown
from repairlab.scenarios.reader.options import Reading
from repairlab.scenarios.reader.text import MEGABYTE, decode, read_bytes
from repairlab.scenarios.reader.units import parse_unit
from repairlab.scenarios.reader.workbook import MAX_CELLS, Cell, Workbook, column_letters

MAX_TABLE_BYTES = 250 * MEGABYTE
MAX_COLUMNS = 1_000
HEADER_WITHIN = 50  # rows that hold something
SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
_NO_SEPARATOR = "\x1f"
_NUMBER_LIKE = re.compile(r"[^\w\s]?\s?[-+]?[.,]?\d[-+\d.,:/' TZeE]*[^\w\s]?")
_SUMMARY = re.compile(
    r"(?i)\W*((grand|sub|overall|fleet)[- ]?)?(totals?|totale|totaal|sum|summe|suma|som|gesamt|average|mean"
    r"|итого|合计|合計|all fleets)(\W+(all|of|for|fleets?|général|general)\b.*|\s*\(.*\))?\W*"
)
_FOOTNOTE = re.compile(r"(?i)[*(]|.*: |(notes?|source|generated|printed|exported|page|end of)\b|\d+ (rows|records)")

Row = tuple[int, list[Cell]]  # its number in the file, and its cells
Recogniser = Callable[[str], bool]


class NoHeader(InputError):
    """Nothing near the top reads as the header that was looked for."""


@dataclass
class Table:
    """Cells by column. `notes` gathers how the file was read, for the user."""

    label: str
    reading: Reading
    separator: str | None  # None in a workbook
    header_row: int
    headers: list[str]
    columns: list[list[Cell]]
    row_numbers: "array[int]"
    notes: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.row_numbers)

    def cell_name(self, column: int, row: int) -> str:
        return f"cell {column_letters(column)}{self.row_numbers[row]}"

    def column_name(self, column: int) -> str:
        return f"column {column_letters(column)} ({self.headers[column][:60]!r})"

    def header_cell(self, column: int) -> str:
        return f"cell {column_letters(column)}{self.header_row} ({self.headers[column][:60]!r})"

    def error(self, column: int, row: int, complaint: str) -> InputError:
        return InputError(f"{self.label}: {self.cell_name(column, row)} ({self.headers[column][:60]!r}): {complaint}")

    def texts(self, column: int) -> list[str]:
        spelt = {cell: as_text(cell) for cell in set(self.columns[column])}
        return [spelt[cell] for cell in self.columns[column]]

    def unused(self, used: Iterable[int]) -> list[int]:
        kept = set(used)
        return [i for i, cells in enumerate(self.columns) if i not in kept and (self.headers[i] or any(cells))]

    def note_ignored(self, used: Iterable[int]) -> None:
        if names := [repr(self.headers[i][:60]) if self.headers[i] else column_letters(i) for i in self.unused(used)]:
            self.notes.append(f"Ignored column{'s' * (len(names) > 1)}: {listed(names, 30)}.")

    def report(self) -> list[str]:
        first, *rest = dict.fromkeys(self.notes)
        return [f"{self.label}: {first}", *rest]


def as_text(cell: Cell) -> str:
    """A cell as a name: one line, with single spaces and no colour codes."""
    if isinstance(cell, float):
        return f"{cell:.15g}"
    text = " ".join(re.sub(r"\x1b\[[\d;]*m", "", cell).split())
    return unicodedata.normalize("NFC", re.sub("[\x00-\x1f\x7f-\x9f\ud800-\udfff]", "", text))


def listed(items: Sequence[object], most: int = 8) -> str:
    return ", ".join(map(str, items[:most])) + (f" and {len(items) - most:,} more" if len(items) > most else "")


def read_table(path: Path, reading: Reading, recognise: Recogniser, most_rows: int, data: bytes | None = None) -> Table:
    """Read the table whose header best passes `recognise`. `data` is the file's content, if already read."""
    data = read_bytes(path, MAX_TABLE_BYTES) if data is None else data
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: is an old or password-protected workbook; save it as plain xlsx or CSV")
    read = _from_workbook if data.startswith(b"PK\x03\x04") else _from_text
    return read(data, str(path), reading, recognise, most_rows)


def _from_text(data: bytes, label: str, reading: Reading, recognise: Recogniser, most_rows: int) -> Table:
    text, notes = decode(data, label, reading.encoding)
    if declared := re.match(r'(?i)"?sep=([,;\t|])"?.*', text):
        text, separator = text[declared.end() :], declared[1]
    else:
        top = text[:200_000]
        merits = {mark: _merit_of_separator(top, mark, recognise) for mark in (_NO_SEPARATOR, *SEPARATORS)}
        separator = max(merits, key=merits.__getitem__)
    if text.count(separator) + text.count("\n") > MAX_CELLS:
        raise InputError(f"{label}: has more than the limit of {MAX_CELLS:,} cells; leave out columns or rows")
    table = _gather(_split(text, separator, label), label, reading, separator, recognise, most_rows)
    between = f", with {SEPARATORS[separator]} between cells" if separator in SEPARATORS else ""
    table.notes[:0] = [f"Read {len(table):,} row{'s' * (len(table) > 1)}{between}.", *notes]
    return table


def _from_workbook(data: bytes, label: str, reading: Reading, recognise: Recogniser, most_rows: int) -> Table:
    workbook = Workbook(data, label)
    sheets = workbook.visible
    if reading.sheet is not None:
        sheets = [name for name in workbook.sheets if name.strip().casefold() == reading.sheet.casefold()]
        if not sheets:
            raise InputError(f"{label}: {unknown('sheet', reading.sheet, map(as_text, workbook.sheets))}")
    tables, errors = {}, []
    for name in sheets:
        place = f"{label} [{as_text(name)}]" if len(workbook.sheets) > 1 else label
        try:
            rows = workbook.rows(name, most_rows + 2 * HEADER_WITHIN)
            if rows is None:
                raise _too_long(place, most_rows)
            filled = ((number, cells) for number, cells in enumerate(rows, 1) if cells.count("") < len(cells))
            tables[name] = _gather(filled, place, reading, None, recognise, most_rows)
        except InputError as error:
            errors.append(error)
    if not tables:
        raise min(errors, key=lambda error: isinstance(error, NoHeader), default=NoHeader(f"{label}: has no sheet"))
    known = {name: sum(map(recognise, table.headers)) for name, table in tables.items()}
    likely = [name for name in tables if 3 * known[name] >= 2 * max(known.values())]
    if len(likely) > 1:
        raise InputError(f"{label}: sheets {listed([*map(repr, likely)])} could each be meant; choose with --sheet")
    table = tables[likely[0]]
    table.notes.insert(0, f"Read {len(table):,} row{'s' * (len(table) > 1)} of sheet {likely[0]!r}.")
    if others := [repr(name) for name in sheets if name != likely[0]]:
        table.notes.append(f"Ignored sheet{'s' * (len(others) > 1)}: {listed(others)}.")
    return table


def _split(text: str, separator: str, label: str) -> Iterator[Row]:
    """The rows that hold something. A quote left open would swallow the rows after it, so it is refused."""
    lines = (line for block in _blocks(text) for line in io.StringIO(block))
    reader = csv.reader(chain(lines, ["\n", "\x00"]), delimiter=separator, skipinitialspace=True)
    number, cells = 0, [""]
    try:
        for number, cells in enumerate(reader, 1):
            if any(stripped := [cell.strip() for cell in cells]) and not cells[-1].endswith("\x00"):
                yield number, stripped  # type: ignore[misc]
    except csv.Error:
        number += 1
    if cells != ["\x00"]:
        raise InputError(f'{label}: row {number}: a cell does not end; look for a quote (") that is never closed')


def _blocks(text: str) -> Iterator[str]:
    """Whole lines, a megabyte at a time, so that a long log shows progress and is not held twice."""
    with progress.task("Reading", len(text)) as task:
        start = 0
        while start < len(text):
            end = text.find("\n", start + MEGABYTE) + 1 or len(text)
            yield text[start:end]
            task.update(start := end)


def _merit_of_separator(top: str, separator: str, recognise: Recogniser) -> tuple[int, ...]:
    rows: list[Row] = []
    with suppress(InputError):  # the rows before a fault still count
        for row in islice(_split(top, separator, ""), HEADER_WITHIN):
            rows.append(row)
    merits = _merits(rows, recognise)
    known, *rest = max(merits, default=(0,))
    return known, any(above_number for _, _, above_number, _ in merits), *rest


def _merits(rows: list[Row], recognise: Recogniser) -> list[tuple[int, ...]]:
    """How well each row would do as the header: known names, no numbers, numbers below it, and its width."""
    numeric = [any(isinstance(c, float) or _NUMBER_LIKE.fullmatch(c) for c in cells[:MAX_COLUMNS]) for _, cells in rows]
    merits: list[tuple[int, ...]] = []
    for (_, cells), has_number, above_number in zip(rows, numeric, [*numeric[1:], False], strict=False):
        known = sum(recognise(cell) for cell in set(cells[:MAX_COLUMNS]) if isinstance(cell, str) and cell)
        if _is_comment(cells) and known < 2:
            merits.append((0, 0, 0, 0))
        else:
            merits.append(
                (known * (known > 1 or not has_number), not has_number, above_number, len(cells) - cells.count(""))
            )
    return merits


def _is_comment(cells: list[Cell]) -> bool:
    return isinstance(cells[0], str) and cells[0].startswith("# ")


def _gather(
    rows: Iterator[Row], label: str, reading: Reading, separator: str | None, recognise: Recogniser, most_rows: int
) -> Table:
    top = list(islice(rows, HEADER_WITHIN))
    merits = _merits(top, recognise)
    if not top:
        raise NoHeader(f"{label}: is empty")
    at = merits.index(max(merits))
    header, skipped = top[at][1], [number for number, _ in top[:at]]
    if not any(merits[at][:2]):
        if max(merit[3] for merit in merits) > 1 or any("," in str(cells[0]) for _, cells in top[at:]):
            raise NoHeader(f"{label}: has no header; add a first row that names each column")
        header, at, skipped = [""] * len(header), -1, []  # a bare list of numbers
    if len(header) > MAX_COLUMNS:
        raise InputError(f"{label}: has more than the limit of {MAX_COLUMNS:,} columns")
    names = [as_text(cell) for cell in header]
    table = Table(label, reading, separator, top[max(at, 0)][0], names, [[] for _ in header], array("l"))
    below = top[at + 1 :]
    if below and _holds_units(below[0][1]):
        for index, unit in enumerate(below.pop(0)[1][: len(header)]):
            table.headers[index] += f" ({as_text(unit)})" if str(unit).strip("-–") and header[index] else ""
    skipped += _fill(table, chain(below, rows), header, most_rows + HEADER_WITHIN)
    skipped += _drop_footer(table, recognise)
    if len(table) > most_rows:
        raise _too_long(label, most_rows)
    if not table:
        raise NoHeader(f"{label}: has no rows below the header {listed([repr(h[:30]) for h in table.headers])}")
    if skipped:
        table.notes.append(
            f"Skipped as title, comment or total: row{'s' * (len(skipped) > 1)} {listed(sorted(skipped))}."
        )
    return table


def _holds_units(cells: list[Cell]) -> bool:
    if not all(isinstance(cell, str) and not _NUMBER_LIKE.fullmatch(cell) for cell in cells):
        return False
    units = [parse_unit(str(cell)) for cell in cells]
    bare = not any(re.match(r"\W?\d(?!/)", str(cell)) for cell in cells)
    return bare and any(unit.time or unit.currency for unit in units)


def _fill(table: Table, rows: Iterable[Row], header: list[Cell], most_rows: int) -> list[int]:
    """Put the rows into the table's columns, and return the numbers of those that are not data."""
    width, skipped = len(header), []
    named = max((i + 1 for i, name in enumerate(header) if name != ""), default=width)
    last = named if table.separator == "," else width
    most_rows = min(most_rows, MAX_CELLS // width)
    for number, cells in rows:
        first = cells[0]
        if cells == header or (isinstance(first, str) and first[:8].lower().startswith(("# ", "subtotal", "sub-tota"))):
            skipped.append(number)
            continue
        if len(cells) > last and any(cells[last:]):
            raise InputError(
                f"{table.label}: row {number} has more cells than the header; name every column, "
                "and put quotes round a number or name that holds the separator"
            )
        for column, cell in zip(table.columns, cells + [""] * (width - len(cells)), strict=False):
            column.append(cell)
        table.row_numbers.append(number)
        if len(table.row_numbers) > most_rows:
            raise _too_long(table.label, most_rows - HEADER_WITHIN)
    return skipped


def _drop_footer(table: Table, recognise: Recogniser) -> list[int]:
    """Remove totals and footnotes from the end, and return their row numbers."""
    known = [column for column, header in zip(table.columns, table.headers, strict=True) if recognise(header)]
    dropped = []
    while len(table) > 1:
        cells = [column[-1] for column in table.columns if column[-1] != ""]
        labels = [cell for cell in [*cells[:1], *(column[-1] for column in known)] if isinstance(cell, str)]
        is_footnote = len(cells) == 1 and labels and _FOOTNOTE.match(labels[0][:200])
        if cells and not is_footnote and not any(_SUMMARY.fullmatch(label[:200]) for label in labels):
            break
        dropped.append(table.row_numbers.pop())
        for column in table.columns:
            column.pop()
    return dropped


def _too_long(label: str, most_rows: int) -> InputError:
    return InputError(f"{label}: has more than the limit of {most_rows:,} rows")

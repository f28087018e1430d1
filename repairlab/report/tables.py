"""A comparison as a table to read, and as tidy rows for a spreadsheet."""

import math
import re
from collections.abc import Mapping
from string import ascii_uppercase
from typing import Any

from repairlab.experiments.exhibits import Cell, Sheet
from repairlab.experiments.results import Comparison, Result

_LISTED = 4  # availabilities beyond this many are shown as a range
_NUMERIC = re.compile(r"[-+]?[\d,]*\.?\d*(e[-+]\d+)?%?")


def comparison_sheet(comparison: Comparison) -> Sheet:
    """Best first. A column that is empty throughout is left out."""
    rows = [_row(result) for result in comparison.results]
    columns = [column for column in _COLUMNS if any(row[column] for row in rows)]
    notes = [*comparison.notes]
    if any(result.design_proven is False for result in comparison.results):
        notes.append("* The best design found; the search ended before a proof.")
    notes += [f"{result.policy}: {note}" for result in comparison.results for note in result.notes]
    notes += [f"Skipped {skipped.policy}: {skipped.reason}" for skipped in comparison.skipped]
    shared = {key for result in comparison.results for key in result.design}
    headings = [next(iter(shared)).replace("_", " ") if c == "design" and len(shared) == 1 else c for c in columns]
    for row, result in zip(rows, comparison.results, strict=True):
        row["design"] = design_text(result.design, len(shared) > 1) + "*" * (result.design_proven is False)
    title = f"{comparison.system}: long-run cost per unit time"
    return Sheet(title, headings, [[row[column] for column in columns] for row in rows], notes)


def optimum_sheet(comparison: Comparison) -> Sheet:
    """The best row alone, with its bounds written out."""
    best = comparison.results[0]
    rows = [("cost", f"{best.cost:.10g}"), ("method", best.method)]
    if best.low is not None and best.high is not None:
        rows.append(("bounds", f"{best.low:.12g} to {best.high:.12g}"))
    proof = {None: "", True: " (proven best)", False: " (the best found; the search ended before a proof)"}
    rows.append(("design", design_text(best.design) + proof[best.design_proven]))
    rows += [(name.replace("_", " "), design_text({name: value}, named=False)) for name, value in best.metrics.items()]
    return Sheet(f"{comparison.system}: the optimum", ["", "value"], rows, [*comparison.notes, *best.notes])


_COLUMNS = ("policy", "cost", "interval", "gap", "vs best rule", "design", "availability")


def _row(result: Result) -> dict[str, str]:
    return {
        "policy": result.policy,
        "cost": number(result.cost, 6),
        "interval": interval_text(result),
        "gap": "" if result.gap is None else f"{result.gap:z.2%}",
        "vs best rule": _versus_text(result),
        "design": design_text(result.design),
        "availability": _availability_text(result.metrics.get("availability")),
    }


def number(value: float, digits: int) -> str:
    """`digits` significant digits, without an exponent at everyday sizes."""
    if value == 0 or not 1e-4 <= abs(value) < 1e12:
        return f"{value:z.{digits}g}"
    return f"{value:,.{max(digits - 1 - math.floor(math.log10(abs(value))), 0)}f}"


def cell_text(cell: Cell, digits: int) -> str:
    return "" if cell is None else number(cell, digits) if isinstance(cell, float) else str(cell)


def interval_text(result: Result) -> str:
    if result.method == "simulated" and result.low is not None and result.high is not None:
        return f"±{number((result.high - result.low) / 2, 2)} (95%)"
    return result.method


def design_text(design: Mapping[str, Any], named: bool = True) -> str:
    def text(value: Any) -> str:
        if isinstance(value, list):
            return ", ".join(map(text, value))
        return "none" if value is None else f"{value:.4g}" if isinstance(value, float) else str(value)

    return "; ".join(f"{key.replace('_', ' ')} " * named + text(value) for key, value in design.items())


def _versus_text(result: Result) -> str:
    versus = result.versus
    if versus is None or versus["policy"] == result.policy:
        return ""
    return f"{versus['difference']:+z.3g} ±{(versus['high'] - versus['low']) / 2:.2g}"


def _availability_text(availability: float | list[float] | None) -> str:
    if availability is None:
        return ""
    shares = availability if isinstance(availability, list) else [availability]
    if len(shares) > _LISTED:
        return f"{min(shares):.2%} to {max(shares):.2%}"
    return ", ".join(f"{share:.2%}" for share in shares)


def tidy_rows(comparison: Comparison) -> tuple[list[str], list[list[Cell]]]:
    """A header and a row per policy, with nested fields spread over columns such as `design.spares.1`."""
    rows = [result.flat() for result in comparison.results]
    header = list(dict.fromkeys(key for row in rows for key in row))
    return header, [[row.get(key) for key in header] for row in rows]


def letter(index: int) -> str:
    """What stands for an action on a map."""
    return ascii_uppercase[index % len(ascii_uppercase)]


def sheet_text(sheet: Sheet) -> tuple[list[list[str]], list[bool]]:
    """The cells as text, and which columns hold only numbers."""
    rows = [[cell_text(cell, sheet.digits) for cell in row] for row in sheet.rows]
    return rows, [all(_NUMERIC.fullmatch(row[index]) for row in rows) for index in range(len(sheet.columns))]

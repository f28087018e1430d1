"""Exhibits as text. Nothing is read as markup, so users' names stay as they wrote them."""

import re
from collections.abc import Iterable

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from repairlab.experiments.exhibits import Bars, Chart, DecisionMap, Diagram, Exhibit, Ranking, Sheet
from repairlab.report.tables import cell_text

_SYMBOLS = "ABCDEFGHIJKLMNOPQRSTUVWXYZ"
_CHART_ROWS = 25
_NUMERIC = re.compile(r"[-+]?[\d,]*\.?\d*(e[-+]\d+)?%?")


def show(exhibits: Iterable[Exhibit], console: Console | None = None) -> None:
    console = console or Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 200  # a file or pipe has no edge to wrap at
    for position, exhibit in enumerate(exhibits):
        console.print(Text("\n" * (position > 0) + exhibit.title, style="bold"))
        console.print(_body(exhibit))
        for note in exhibit.notes:
            console.print(Text(note))


def _body(exhibit: Exhibit) -> Table | Text:
    match exhibit:
        case Sheet():
            return _table(exhibit)
        case Chart():
            return _table(_chart_sheet(exhibit))
        case Ranking():
            return _table(Sheet("", ["", exhibit.x_label], list(zip(exhibit.names, exhibit.labels, strict=True))))
        case Bars():
            return _table(
                Sheet("", ["", *exhibit.parts], list(zip(exhibit.names, *exhibit.parts.values(), strict=True)))
            )
        case DecisionMap():
            return _map(exhibit)
        case Diagram():
            return _table(Sheet("", ["from", "to", "link"], exhibit.links))


def _table(sheet: Sheet) -> Table:
    rows = [[cell_text(cell, sheet.digits) for cell in row] for row in sheet.rows]
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, column in enumerate(sheet.columns):
        numeric = all(_NUMERIC.fullmatch(row[index]) for row in rows)
        table.add_column(Text(column), justify="right" if numeric else "left", no_wrap=numeric, overflow="fold")
    for row in rows:
        table.add_row(*map(Text, row))
    return table


def _chart_sheet(chart: Chart) -> Sheet:
    """A column per series, thinned to evenly spaced rows if it is long."""
    lines = [dict(zip(series.x, series.y, strict=True)) for series in chart.series]
    xs = sorted({x for line in lines for x in line})
    if len(xs) > _CHART_ROWS:
        xs = [xs[round(i * (len(xs) - 1) / (_CHART_ROWS - 1))] for i in range(_CHART_ROWS)]
    rows = [[f"{x:g}", *(line.get(x) for line in lines)] for x in xs]
    return Sheet("", [f"{chart.x_label} \\ {chart.y_label}", *(series.name for series in chart.series)], rows)


def _map(decisions: DecisionMap) -> Text:
    symbols = [_SYMBOLS[i % len(_SYMBOLS)] for i in range(len(decisions.actions))] + ["."]
    lines = [f"↑ {decisions.y_label}"]
    for y, row in reversed(list(enumerate(decisions.choices))):
        lines.append(f"{y:>3} " + " ".join(symbols[choice] for choice in row))
    ticks = "".join(f"{x:<10}" for x in range(0, len(decisions.choices[0]), 5))
    lines.append(f"    {ticks.rstrip()} → {decisions.x_label}")
    lines.append("   ".join(f"{symbol}: {a}" for symbol, a in zip(symbols, decisions.actions, strict=False)))
    return Text("\n".join(lines), no_wrap=True)

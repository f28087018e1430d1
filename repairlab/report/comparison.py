"""A comparison that can show itself: as a table in a notebook, as figures, and as a page."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Self

from repairlab.errors import InputError
from repairlab.experiments import results
from repairlab.experiments.exhibits import Bars, Exhibit, Picture, Ranking, Sheet
from repairlab.experiments.lab import Candidate, Lab
from repairlab.experiments.pictures import explain
from repairlab.report.export import toml_text
from repairlab.report.page import sheet_html, write_page
from repairlab.report.tables import comparison_sheet, number, row_exhibits
from repairlab.report.verdict import verdict
from repairlab.scenarios.schema import Scenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class _Origin(NamedTuple):
    lab: Lab[Scenario]
    candidates: Mapping[str, Candidate]


@dataclass(frozen=True)
class Comparison(results.Comparison):
    """Policies on one scenario, best first. `comparison["optimal"]` picks a row by name.

    It holds on to the policies behind its rows, to draw them. A copy or a pickle keeps only the rows.
    """

    _origin: _Origin | None = field(default=None, repr=False, compare=False)

    @classmethod
    def of(cls, rows: results.Comparison, lab: Lab[Scenario], candidates: Mapping[str, Candidate]) -> Self:
        return cls(**_row_fields(rows), _origin=_Origin(lab, candidates))

    def figures(self) -> dict[str, "Figure"]:
        """The report's pictures as matplotlib figures, by title."""
        from repairlab.report.figures import figure

        return {exhibit.title: figure(exhibit) for exhibit in self._exhibits if not isinstance(exhibit, Sheet)}

    def write_report(self, path: str | os.PathLike[str]) -> None:
        """Write one HTML file that works offline: the verdict, the table, the pictures and their source."""
        if self._origin is None:
            raise InputError("this copy of a comparison holds only its rows; write the report from the original")
        lab, candidates = self._origin
        opening = verdict(self, [name for name, candidate in candidates.items() if not candidate.comparable])
        provenance = {"Scenario": toml_text(lab.scenario.to_dict()).strip(), "Seed": self.seed}
        exhibits = [comparison_sheet(self), *self._exhibits]
        write_page(Path(path), f"RepairLab: {self.system}", "\n".join(opening), exhibits, provenance)

    @cached_property
    def _exhibits(self) -> list[Exhibit]:
        explained = [] if self._origin is None else explain(*self._origin, [row.policy for row in self.results])
        exhibits = [
            *cost_pictures(self),
            *explained,
            *(exhibit for row in self.results for exhibit in row_exhibits(row)),
        ]
        return sorted(exhibits, key=lambda exhibit: isinstance(exhibit, Sheet))

    def _repr_html_(self) -> str:
        return sheet_html(comparison_sheet(self))

    def __getstate__(self) -> dict[str, Any]:
        return _row_fields(self)


def _row_fields(rows: results.Comparison) -> dict[str, Any]:
    return {entry.name: getattr(rows, entry.name) for entry in fields(results.Comparison)}


def cost_pictures(comparison: results.Comparison) -> list[Picture]:
    """Costs with their intervals, and the split of the cost where it has several parts."""
    rows, unit = comparison.results, "cost per unit time"
    if not rows:
        return []
    intervals = [
        (row.low, row.high) if row.method == "simulated" and row.low is not None and row.high is not None else None
        for row in rows
    ]
    labels = ["≈" * (row.method != "exact") + number(row.cost, 4) for row in rows]
    notes = ["Whiskers are 95% intervals."] * any(intervals)
    costs = [row.cost for row in rows]
    pictures: list[Picture] = [
        Ranking("What each policy costs", unit, [r.policy for r in rows], costs, intervals, labels, notes)
    ]
    split = {row.policy: parts for row in rows if (parts := _parts(row))}
    kinds = dict.fromkeys(kind for parts in split.values() for kind, amount in parts.items() if amount)
    if len(kinds) > 1:
        amounts = {kind: [parts.get(kind, 0.0) for parts in split.values()] for kind in kinds}
        pictures.append(Bars("Where the cost comes from", unit, list(split), amounts))
    return pictures


def _parts(row: results.Result) -> dict[str, float]:
    return {
        name.removesuffix("_cost").replace("_", " "): sum(amount) if isinstance(amount, list) else amount
        for name, amount in row.metrics.items()
        if name.endswith("_cost") and amount is not None
    }

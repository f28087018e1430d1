"""The pictures that explain a comparison: decision maps, the system's own, and each policy's own."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

from repairlab import progress
from repairlab.errors import RepairLabError
from repairlab.experiments.exhibits import DecisionMap, Exhibit
from repairlab.experiments.lab import OPTIMAL, Candidate, Lab
from repairlab.experiments.shapes import can_be_mapped, decision_maps
from repairlab.scenarios.schema import Scenario


def explain(lab: Lab[Scenario], candidates: Mapping[str, Candidate], order: Sequence[str]) -> list[Exhibit]:
    """A picture whose own computation cannot finish is left out, since the costs stand without it."""
    exhibits: list[Exhibit] = []
    with progress.task("Making pictures", len(order) + 1) as task:
        with suppress(RepairLabError):
            exhibits += lab.pictures(candidates)
        for done, name in enumerate(order, 1):
            task.update(done, name)
            with suppress(RepairLabError):
                exhibits += _maps(lab, name, candidates[name], candidates.get(OPTIMAL))
    return [*exhibits, *(make() for name in order if (make := candidates[name].picture))]


def _maps(lab: Lab[Scenario], name: str, candidate: Candidate, optimum: Candidate | None) -> list[DecisionMap]:
    model = candidate.model
    if model is None or not can_be_mapped(model) or (solution := lab.solution_of(candidate)) is None:
        return []
    if optimum is None or candidate.rule is None or type(optimum.model) is not type(model):
        return decision_maps(name, model, solution, label=lab.axis_label)
    same_design = all(candidate.design.get(field) == value for field, value in optimum.design.items())
    optimal = optimum.solution if same_design and optimum.solution is not None else lab.solve(model)
    notes = [] if same_design else [f"The line is the optimum's for the design that {name} uses."]
    maps = decision_maps(name, model, solution, (candidate.rule, optimal), lab.axis_label)
    return [replace(decisions, notes=[*decisions.notes, *notes]) for decisions in maps]

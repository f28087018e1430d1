"""The shape of a tabulated policy: how it spends its time, and a map of its decisions."""

from collections.abc import Callable

import numpy as np

from repairlab.experiments.exhibits import DecisionMap, Exhibit, Sheet
from repairlab.mdp.model import Array, Model, Rule
from repairlab.mdp.solver import Solution

_MAP_COVERS = 0.999  # of the time, along each axis
_MAP_SIDE = (6, 60)  # fewest and most cells


def policy_shape(name: str, model: Model, solution: Solution, label: Callable[[str], str] = str) -> list[Exhibit]:
    shares = np.bincount(solution.actions, solution.occupancy, len(model.actions))
    counts = np.bincount(solution.actions, minlength=len(model.actions))
    rows = [(a, int(n), f"{share:.1%}") for a, n, share in zip(model.actions, counts, shares, strict=True)]
    sheet = Sheet(f"Where {name} takes each action", ["action", "states", "share of time"], rows)
    return [sheet, *decision_maps(name, model, solution, label=label)]


def can_be_mapped(model: Model) -> bool:
    return len(model.variables) > 1 and len(model.actions) > 1


def decision_maps(
    name: str, model: Model, solution: Solution, optimal: Rule | None = None, label: Callable[[str], str] = str
) -> list[DecisionMap]:
    """A map over the first two variables, with any others at their initial values; none for one variable."""
    if not can_be_mapped(model) or solution.states[:, :2].min() < 0:
        return []
    rest = model.initial_state()[2:]
    on_plane = (solution.states[:, 2:] == rest).all(axis=1)
    states, occupancy = solution.states[on_plane], solution.occupancy[on_plane]
    width, height = (_extent(states[:, axis], occupancy) for axis in (0, 1))
    shown = (states[:, 0] < width) & (states[:, 1] < height)
    states = states[shown]
    if not len(states):
        return []
    taken = model.action_names(states, solution.actions[on_plane][shown])
    best = [] if optimal is None else model.action_names(states, optimal(states))
    actions = [*model.actions, *sorted({*taken, *best} - set(model.actions))]  # so each keeps its colour on every map

    def grid(values: object, blank: float) -> list[list[int]]:
        cells = np.full((height, width), blank)
        cells[states[:, 1], states[:, 0]] = values
        return cells.tolist()

    held = ", ".join(f"{label(v.name)} = {value}" for v, value in zip(model.variables[2:], rest, strict=True))
    example = states[np.abs(states[:, :2] - (width // 2, height // 3)).sum(axis=1).argmin()]
    notes = [f"The cell ({example[0]}, {example[1]}) stands for {model.describe(example)}."]
    return [
        DecisionMap(
            f"What {name} does in each state",
            label(model.variables[0].name),
            label(model.variables[1].name),
            actions,
            grid([actions.index(action) for action in taken], -1),
            grid(occupancy[shown], 0.0),
            grid([actions.index(action) for action in best], -1) if best else None,
            [f"With {held}.", *notes] if held else notes,
        )
    ]


def _extent(values: Array, occupancy: Array) -> int:
    time = np.bincount(values, occupancy).cumsum()
    return min(int(np.clip(np.searchsorted(time, _MAP_COVERS * time[-1]) + 1, *_MAP_SIDE)), len(time))

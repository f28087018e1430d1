"""Least long-run cost per unit time, with bounds.

For any values V, the smallest and largest over the states of min_a (c + PV − V) / τ bracket the
optimal cost. Choices that take no time are folded into V first.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from repairlab.errors import InputError, NotConverged, unknown
from repairlab.mdp.estimate import Estimate, Metrics
from repairlab.mdp.model import Array, Model, Rule
from repairlab.mdp.table import MAX_STATES, Table, tabulate

METHODS = ("default", "policy-iteration", "value-iteration")


@dataclass(frozen=True)
class Solution:
    """A policy over `states`, with its cost from the initial state and bounds on it."""

    cost: float
    low: float
    high: float
    values: Array
    _table: Table
    _choices: Array

    @property
    def states(self) -> Array:
        return self._table.states

    @property
    def actions(self) -> Array:
        return self._table.action[self._choices]

    def rule(self, states: Array) -> Array:
        return self.actions[self._table.index(states)]

    @cached_property
    def occupancy(self) -> Array:
        """The long-run share of time spent in each state."""
        return self._visit_rates * self._table.time[self._choices]

    @cached_property
    def metrics(self) -> Metrics:
        tallies = self._table.model.outcomes(self.states, self.actions).tallies
        return {name: (self._visit_rates @ amounts).tolist() for name, amounts in tallies.items()}

    def estimate(self) -> Estimate:
        return Estimate("exact", self.cost, self.low, self.high, self.metrics)

    @cached_property
    def _visit_rates(self) -> Array:
        unit = np.arange(len(self.states)) == self._table.start
        return splu(_poisson_matrix(self._table, self._choices)).solve(unit.astype(float), "T").clip(min=0)


def solve(
    model: Model,
    *,
    method: str = "default",
    tolerance: float = 1e-7,
    max_states: int = MAX_STATES,
    start: Solution | None = None,
) -> Solution:
    """The optimal policy. `start` is the solution of a similar model, to begin from."""
    if method not in METHODS:
        raise InputError(unknown("method", method, METHODS))
    return _iterate(tabulate(model, max_states=max_states), method, tolerance)


def evaluate(
    model: Model,
    rule: Rule,
    *,
    tolerance: float = 1e-7,
    max_states: int = MAX_STATES,
    start: Solution | None = None,
) -> Solution:
    """The exact cost of following `rule` from the initial state."""
    return _iterate(tabulate(model, rule, max_states), "default", tolerance)


def _poisson_matrix(table: Table, choices: Array) -> sparse.csc_array:
    """I − P with the start's column, whose value is pinned at 0, given over to the gain."""
    size = len(choices)
    free = sparse.diags_array((np.arange(size) != table.start).astype(float))
    gain = sparse.csr_array((table.time[choices], (np.arange(size), np.full(size, table.start))), (size, size))
    return ((sparse.eye_array(size) - table.transitions[choices]) @ free + gain).tocsc()


def _iterate(table: Table, method: str, tolerance: float) -> Solution:
    first, owner, timed = table.first_choice[:-1], table.owner, table.time > 0
    baseline = table.model.baseline(table.states)
    choices = np.lexsort((table.action != baseline[owner], owner))[first]
    values = np.zeros(len(first))
    for _ in range(10**6 if method == "value-iteration" else 200):
        if method != "value-iteration":
            values = splu(_poisson_matrix(table, choices)).solve(table.cost[choices])
            gain, values[table.start] = values[table.start], 0.0
        excess = table.cost + table.transitions @ values - values[owner]
        rate = np.where(timed, excess / np.where(timed, table.time, 1), np.inf)
        if method == "value-iteration":
            choices = np.lexsort((rate, owner))[first]
            values = values + 0.9 * table.time.min() * (rate[choices] - rate[choices[table.start]])
            stable = True
        else:
            score = excess - gain * table.time
            best = np.lexsort((score, owner))[first]
            better = score[best] < score[choices] - 1e-14 * np.abs(values).max()
            stable = not better.any()
            choices = np.where(better, best, choices)
        low, high = float(rate.min()), float(rate[choices][timed[choices]].max())
        if stable and high - low <= tolerance * abs(high):
            return Solution((low + high) / 2, min(low, high), high, values, table, choices)
    raise NotConverged("the iteration limit was reached", low, high)

"""A listed model written out: its reachable states, and a sparse row for each choice in each."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from repairlab.errors import NotApplicable, TooLarge
from repairlab.mdp.model import Array, ListedModel, Model, Rule
from repairlab.mdp.rules import decide

MAX_STATES = 2_000_000


@dataclass(frozen=True)
class Table:
    """The choices of state s are rows `first_choice[s]` up to `first_choice[s + 1]`."""

    model: ListedModel
    states: Array  # in lexicographic order
    start: int
    first_choice: Array
    action: Array
    transitions: sparse.csr_array  # choices × states
    cost: Array
    time: Array

    @property
    def owner(self) -> Array:
        return np.repeat(np.arange(len(self.states)), np.diff(self.first_choice))

    def index(self, states: Array) -> Array:
        known = _keys(self.model, self.states)
        return np.searchsorted(known, _keys(self.model, states)).clip(max=len(known) - 1)


def require_listable(model: Model, max_states: int = MAX_STATES) -> ListedModel:
    """Refuse, before any memory is taken, a model that is known not to fit in a table."""
    if not isinstance(model, ListedModel):
        raise NotApplicable("this model can be simulated, but its outcomes cannot be listed")
    count = model.state_count()
    if count is not None and count > max_states:
        raise TooLarge(f"it has more states than the limit of {max_states:,}")
    if math.prod(int(v.high - v.low) + 1 for v in model.variables) >= 2**63:
        raise TooLarge("its states are too many to number")
    return model


def tabulate(model: Model, rule: Rule | None = None, max_states: int = MAX_STATES) -> Table:
    """Write out what can be reached from the initial state: by any action, or under `rule`."""
    model = require_listable(model, max_states)
    frontier = model.initial_state()[None]
    seen = set(_keys(model, frontier).tolist())
    parts = []
    while len(frontier):
        if rule is None:
            rows, actions = np.nonzero(model.allowed(frontier))
        else:
            rows, actions = np.arange(len(frontier)), decide(model, rule, frontier)
        listed = model.outcomes(frontier[rows], actions)
        possible = listed.probabilities > 0
        targets = _keys(model, listed.states[possible])
        sources = _keys(model, frontier[rows])
        chances = listed.probabilities[possible]
        parts.append((sources, actions, listed.cost, listed.time, possible.sum(axis=1), targets, chances))
        new = set(np.unique(targets).tolist()) - seen
        seen |= new
        if len(seen) > max_states:
            raise TooLarge(f"it has more states than the limit of {max_states:,}")
        frontier = _states(model, np.array(sorted(new), dtype=np.int64))
    sources, actions, cost, time, counts, targets, chances = map(np.concatenate, zip(*parts, strict=True))
    keys = np.unique(sources)
    order = np.argsort(sources, kind="stable")
    transitions = sparse.csr_array(
        (chances, np.searchsorted(keys, targets), np.append(0, counts.cumsum())), (len(sources), len(keys))
    )[order]
    transitions.sum_duplicates()
    start = int(np.searchsorted(keys, _keys(model, model.initial_state()[None])[0]))
    first = np.append(np.searchsorted(sources[order], keys), len(sources))
    return Table(model, _states(model, keys), start, first, actions[order], transitions, cost[order], time[order])


def _box(model: Model) -> tuple[Array, tuple[int, ...]]:
    low = np.array([v.low for v in model.variables], dtype=np.int64)
    return low, tuple(int(v.high - v.low) + 1 for v in model.variables)


def _keys(model: Model, states: Array) -> Array:
    low, shape = _box(model)
    return np.asarray(np.ravel_multi_index(tuple((states - low).T), shape))


def _states(model: Model, keys: Array) -> Array:
    low, shape = _box(model)
    return np.stack(np.unravel_index(keys, shape), axis=1) + low

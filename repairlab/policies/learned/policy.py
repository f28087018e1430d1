"""A learned policy as plain arrays, and how each kind acts. Acting needs no torch, so it starts quickly."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from repairlab.errors import InputError, NotApplicable, unknown
from repairlab.mdp.model import Array, ListedModel, Model, Rule
from repairlab.mdp.rules import best_allowed
from repairlab.policies.learned.lookahead import fingerprints, look_ahead

Weights = dict[str, Array]

_AT_ONCE = 2048  # states, which bounds the memory of acting
_MEMO_BITS = 16
_MEMO_NUMBERS = 2**22


@dataclass(frozen=True, eq=False)
class LearnedPolicy:
    algorithm: str
    weights: Weights

    def rule(self, model: Model) -> Rule:
        """The policy on `model`, whose rates and costs may differ from those it was trained on."""
        act = _ACTORS[self.algorithm](self.weights, model)

        def rule(states: Array) -> Array:
            actions = np.empty(len(states), dtype=np.int64)
            for first in range(0, len(states), _AT_ONCE):
                actions[first : first + _AT_ONCE] = act(states[first : first + _AT_ONCE])
            return actions

        return _remembering(rule, model) if model.initial_state().dtype.kind in "iu" else rule


def require_outcomes(model: Model) -> ListedModel:
    if not isinstance(model, ListedModel):
        raise NotApplicable("it needs a model that lists its states and outcomes; this one can only be simulated")
    return model


class StateIndex:
    """Finds integer states in a list."""

    def __init__(self, states: Array) -> None:
        keys = fingerprints(states)
        self._order = keys.argsort()
        self._keys = keys[self._order]

    def __call__(self, states: Array) -> Array:
        """The place of each state, or −1 if it is not in the list."""
        keys = fingerprints(states)
        places = self._keys.searchsorted(keys).clip(max=len(self._keys) - 1)
        return np.where(self._keys[places] == keys, self._order[places], -1)


class Components:
    """A model's component tables, stacked, with the rows that make up each state."""

    def __init__(self, model: Model, tables: Sequence[Array]) -> None:
        sizes = [len(table) for table in tables]
        if sizes != [int(v.high - v.low) + 1 for v in model.variables]:
            raise InputError("`components` must give a table for each variable, with a row for each of its values")
        self.table = np.concatenate(tables).astype(float)
        self._offsets = np.cumsum([0, *sizes[:-1]]) - np.array([int(v.low) for v in model.variables])
        self.initial_rows = np.repeat(self.rows(model.initial_state()), sizes)

    def rows(self, states: Array) -> Array:
        return states + self._offsets

    def selector(self, states: Array) -> sparse.csr_array:
        """The matrix that adds up each state's rows."""
        rows = self.rows(states)
        starts = np.arange(0, rows.size + 1, rows.shape[1])
        return sparse.csr_array((np.ones(rows.size, np.float32), rows.ravel(), starts), (len(rows), len(self.table)))


def probe_units(model: ListedModel, probes: Array) -> Array:
    """The mean cost and time of a step from some states. They carry a value function over to other units."""
    ahead = look_ahead(model, probes, choices_only=True)
    return np.array([np.abs(ahead.cost).mean() or 1.0, ahead.time.mean() or 1.0])


def _network(weights: Weights, name: str, activation: Callable[[Array], Array]) -> Callable[[Array], Array]:
    depth = sum(key.startswith(f"{name}.") for key in weights) // 2
    *hidden, last = [(weights[f"{name}.{i}.weight"].T.astype(float), weights[f"{name}.{i}.bias"]) for i in range(depth)]

    def network(inputs: Array) -> Array:
        for weight, bias in hidden:
            inputs = activation(inputs @ weight + bias)
        return inputs @ last[0] + last[1]

    return network


def _silu(inputs: Array) -> Array:
    return inputs / (1 + np.exp(np.minimum(-inputs, 700)))


def _by_scores(weights: Weights, model: Model) -> Rule:
    scores = _network(weights, "scores", np.tanh)
    return lambda states: best_allowed(model, states, scores(model.features(states)))


def _by_table(weights: Weights, model: Model) -> Rule:
    """States that training never met are left to the baseline."""
    index = StateIndex(weights["states"])

    def rule(states: Array) -> Array:
        places = index(states)
        actions = weights["actions"][places]
        known = (places >= 0) & model.allowed(states)[np.arange(len(states)), actions]
        return np.where(known, actions, model.baseline(states))

    return rule


def _by_value(weights: Weights, model: Model) -> Rule:
    """The action with the least cost − gain·time + expected value of the next state."""
    listed = require_outcomes(model)
    cost_unit, time_unit = probe_units(listed, weights["probes"])
    scale, gain = weights["scale"].item() * cost_unit, weights["gain"].item() * cost_unit / time_unit
    value, inputs = _network(weights, "value", _silu), _value_inputs(weights, listed)

    def rule(states: Array) -> Array:
        ahead = look_ahead(listed, states, choices_only=True)
        values = scale * value(inputs(ahead.states))[:, 0]
        return ahead.action[ahead.cheapest(ahead.cost - gain * ahead.time + ahead.drift(values), 1e-12 * abs(scale))]

    return rule


def _value_inputs(weights: Weights, model: ListedModel) -> Callable[[Array], Array]:
    if "component.0.weight" not in weights:
        return model.features
    components = Components(model, model.components() or [])
    terms = np.hstack([_network(weights, "component", _silu)(components.table), components.table])
    terms -= terms[components.initial_rows]
    return lambda states: components.selector(states) @ terms


def _remembering(rule: Rule, model: Model) -> Rule:
    """A simulation meets the same few states again and again, so keep the latest answers in a hash table."""
    start = model.initial_state()[None]
    bits = min(_MEMO_BITS, (_MEMO_NUMBERS // start.size).bit_length())
    entries = np.tile(np.append(start, rule(start)), (2**bits, 1))  # a state, then its action

    def remembered(states: Array) -> Array:
        slots = fingerprints(states) >> np.uint64(64 - bits)
        found = entries[slots]
        new = np.flatnonzero((found[:, :-1] != states).any(axis=1))
        actions = found[:, -1].copy()
        if len(new):
            actions[new] = rule(states[new])
            entries[slots[new]] = np.column_stack([states[new], actions[new]])
        return actions

    return remembered


_ACTORS = {"ppo": _by_scores, "dqn": _by_scores, "q-learning": _by_table, "neural-value": _by_value}
ALGORITHMS = tuple(_ACTORS)


def check_algorithm(algorithm: str) -> None:
    if algorithm not in ALGORITHMS:
        raise InputError(unknown("learner", algorithm, ALGORITHMS))

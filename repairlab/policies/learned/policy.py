"""A learned policy as plain arrays, and how each kind acts. Acting needs no torch, so it starts quickly."""

from dataclasses import dataclass

import numpy as np

from repairlab.errors import InputError, unknown
from repairlab.mdp.model import Array, Model, Rule
from repairlab.mdp.rules import best_allowed
from repairlab.policies.learned.layers import Weights, network
from repairlab.policies.learned.lookahead import fingerprints
from repairlab.policies.learned.value_function import greedy_rule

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


def _by_scores(weights: Weights, model: Model) -> Rule:
    scores = network(weights, "scores")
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


_ACTORS = {"ppo": _by_scores, "dqn": _by_scores, "q-learning": _by_table, "neural-value": greedy_rule}
ALGORITHMS = tuple(_ACTORS)
NEED_OUTCOMES = ("q-learning", "neural-value")


def check_algorithm(algorithm: str) -> None:
    if algorithm not in ALGORITHMS:
        raise InputError(unknown("learner", algorithm, ALGORITHMS))

"""Asking a rule for its actions, and holding it to the model's."""

import numpy as np

from repairlab.errors import InputError
from repairlab.mdp.model import Array, Model, Rule


def decide(model: Model, rule: Rule, states: Array) -> Array:
    """The actions that `rule` takes in `states`. A forbidden one is an error naming the state."""
    actions = np.asarray(rule(states.copy()))  # a copy, as a user's rule may write to its argument
    if actions.shape != (len(states),):
        raise InputError(
            f"a rule must return one action index per row of states: given states of shape {states.shape}, "
            f"it returned shape {actions.shape}"
        )
    if actions.dtype.kind not in "iub" and (actions.dtype.kind != "f" or (actions % 1 != 0).any()):
        raise InputError(f"a rule must return whole numbers, the indices of actions; it returned {actions!r}")
    actions = actions.astype(np.int64, copy=False)
    allowed = model.allowed(states)
    inside = actions.clip(0, len(model.actions) - 1)
    legal = (inside == actions) & allowed[np.arange(len(states)), inside]
    if not legal.all():
        row = int(legal.argmin())
        choices = ", ".join(f"{a} ({model.actions[a]})" for a in np.flatnonzero(allowed[row]).tolist())
        raise InputError(
            f"the rule picks action {actions[row]}, which is forbidden in state {states[row].tolist()} "
            f"({model.describe(states[row])}); allowed there: {choices}"
        )
    return actions


def is_deterministic(model: Model, rule: Rule) -> bool:
    """Whether `rule` gave the same answer twice all along a short run. One that draws lots must be simulated."""
    states, rng = np.tile(model.initial_state(), (64, 1)), np.random.default_rng(0)
    visited, chosen = [], []
    for _ in range(48):
        visited.append(states)
        chosen.append(decide(model, rule, states))
        states = model.sample(states, chosen[-1], rng).states
    return all(np.array_equal(decide(model, rule, s), a) for s, a in zip(visited[::-1], chosen[::-1], strict=True))


def best_allowed(model: Model, states: Array, scores: Array) -> Array:
    """The allowed action with the highest score in each state; ties go to the first."""
    finite = np.maximum(scores, np.finfo(float).min)  # a score of −∞ must still beat a forbidden action
    return np.where(model.allowed(states), finite, -np.inf).argmax(axis=1)

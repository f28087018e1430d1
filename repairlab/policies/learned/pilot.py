"""A short run under the model's baseline rule, from which learners take their units and starting states.

Learners measure cost in `spread`s and time in `step_time`s, so the user's units do not matter to them.
"""

from dataclasses import dataclass

import numpy as np

from repairlab.errors import NotApplicable
from repairlab.mdp.model import Array, Model, Rule
from repairlab.mdp.rules import best_allowed, decide

CHAINS = 256
_STEPS = 1024
_SNAPSHOT_EVERY = 32


@dataclass(frozen=True)
class Pilot:
    visited: Array  # states from all along the run, the initial one included
    settled: Array  # where each chain ended
    rate: float  # cost per unit time
    step_time: float  # the mean length of a step
    spread: float  # the standard deviation of a step's cost − rate·time

    def starts(self, count: int, rng: np.random.Generator) -> Array:
        return self.visited[rng.integers(len(self.visited), size=count)]


def random_actions(model: Model, states: Array, rng: np.random.Generator) -> Array:
    return best_allowed(model, states, rng.random((len(states), len(model.actions))))


def fly_pilot(model: Model, rng: np.random.Generator) -> Pilot:
    """Follow the baseline; or act at random, if the baseline is stuck where cost or time stands still."""
    pilot, informative = _follow(model, model.baseline, rng)
    if not informative:
        pilot, _ = _follow(model, lambda states: random_actions(model, states, rng), rng)
    if pilot.step_time == 0:
        raise NotApplicable("no time passes in this model, so it has no cost per unit time to learn")
    return pilot


def _follow(model: Model, rule: Rule, rng: np.random.Generator) -> tuple[Pilot, bool]:
    states = np.tile(model.initial_state(), (CHAINS, 1))
    cost, time = np.zeros((2, _STEPS, CHAINS))
    visited = []
    for index in range(_STEPS):
        if index % _SNAPSHOT_EVERY == 0:
            visited.append(states)
        states, cost[index], time[index], _ = model.sample(states, decide(model, rule, states), rng)
    rate = cost.sum() / time.sum() if time.any() else 0.0
    excess, size = cost - rate * time, np.abs(cost).mean()
    spread = excess.std() if excess.std() > 1e-9 * size else size or 1.0
    informative = time[_STEPS // 2 :].any() and excess[_STEPS // 2 :].std() > 1e-9 * size
    return Pilot(np.concatenate(visited), states, float(rate), float(time.mean()), float(spread)), bool(informative)

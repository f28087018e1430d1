"""What all forms of an environment share: spaces, the fall-back for forbidden actions, and the reward."""

import numpy as np
from gymnasium import spaces

from repairlab.errors import InputError
from repairlab.mdp.model import Array, Model

_MEMORY = 10_000  # transitions over which the running cost per unit time is averaged
_FEWEST_STEPS = 200  # however many copies there are


def observation_space(model: Model) -> spaces.Box:
    low, high = np.array([(v.low, v.high) for v in model.variables], dtype=np.float32).T
    # Gymnasium warns of empty and of infinite ranges.
    return spaces.Box(low, np.where(high > low, high, low + 1).clip(max=1e30), dtype=np.float32)


def with_fallback(model: Model, states: Array, actions: Array) -> Array:
    """Replace each forbidden action by the first allowed one."""
    allowed = model.allowed(states)
    return np.where(allowed[np.arange(len(states)), actions], actions, allowed.argmax(axis=1))


class Batch:
    """Copies of a model that step together."""

    def __init__(self, model: Model, size: int) -> None:
        if size < 1:
            raise InputError(f"the number of environments must be at least 1, not {size}")
        self.model, self.size = model, size
        self.restart()
        self.forget()

    def restart(self) -> None:
        self.states = np.tile(self.model.initial_state(), (self.size, 1))
        self.steps = 0

    def forget(self) -> None:
        """Drop the running average, so that a seeded run does not depend on earlier ones."""
        self._recent_cost = self._recent_time = 0.0

    def observations(self) -> Array:
        return self.states.astype(np.float32)

    def masks(self) -> Array:
        return self.model.allowed(self.states)

    def step(self, actions: object, rng: np.random.Generator) -> tuple[Array, Array, Array]:
        """Move every copy on. Returns the reward, cost and time of each."""
        chosen = np.asarray(actions).reshape(-1)
        count = len(self.model.actions)
        if len(chosen) != self.size or chosen.dtype.kind not in "iub" or chosen.min() < 0 or chosen.max() >= count:
            raise InputError(f"expected {self.size} whole number(s) from 0 to {count - 1} as action, not {actions}")
        step = self.model.sample(self.states, with_fallback(self.model, self.states, chosen.astype(int)), rng)
        self.states = step.states
        self.steps += 1
        return self._reward(step.cost, step.time), step.cost, step.time

    def _reward(self, cost: Array, time: Array) -> Array:
        """−cost; where steps differ in length, plus the running cost per unit time for the time gained."""
        if self.model.even_steps:
            return -cost
        rate = self._recent_cost / self._recent_time if self._recent_time else 0.0
        keep = 1 - min(self.size / _MEMORY, 1 / _FEWEST_STEPS)
        self._recent_cost = keep * self._recent_cost + cost.sum()
        self._recent_time = keep * self._recent_time + time.sum()
        return rate * time - cost

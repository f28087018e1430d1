"""One copy of a model as a Gymnasium environment."""

from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from repairlab.envs.batch import Batch, observation_space
from repairlab.errors import InputError, unknown
from repairlab.mdp.model import Array, Model

METADATA: dict[str, Any] = {"render_modes": ["ansi", "human"], "render_fps": 4}


def checked_render_mode(mode: str | None) -> str | None:
    if mode is not None and mode not in METADATA["render_modes"]:
        raise InputError(unknown("render mode", mode, METADATA["render_modes"]))
    return mode


class ModelEnv(gym.Env[Array, Any]):
    """Any model as a Gymnasium environment.

    ## Observation
    The state as users see it, as float32.

    ## Actions
    An index into `model.actions`. `action_masks()` says which are allowed; a forbidden one is replaced
    by the first allowed one.

    ## Reward
    −cost. Where steps differ in length it is −(cost − ĝ·time), with ĝ the recent cost per unit time, so
    that an agent gains nothing by hurrying or stalling.

    ## Info
    The step's raw `cost` and `time`, and the next `action_mask`.

    ## Episode end
    It never terminates. `gym.make` truncates it at 10,000 steps.
    """

    metadata = METADATA

    def __init__(self, model: Model, render_mode: str | None = None) -> None:
        self.model = model
        self.render_mode = checked_render_mode(render_mode)
        self.observation_space = observation_space(model)
        self.action_space = spaces.Discrete(len(model.actions))
        self._batch = Batch(model, 1)

    @property
    def state(self) -> Array:
        return self._batch.states[0].copy()

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        super().reset(seed=seed)
        self._batch.restart()
        if seed is not None:
            self._batch.forget()
        return self._observe({})

    def step(self, action: Any) -> tuple[Array, SupportsFloat, bool, bool, dict[str, Any]]:
        reward, cost, time = self._batch.step(action, self.np_random)
        observation, info = self._observe({"cost": float(cost[0]), "time": float(time[0])})
        return observation, float(reward[0]), False, False, info

    def action_masks(self) -> Array:
        return self._batch.masks()[0]

    def render(self) -> Any:
        text = self.model.describe(self.state)
        if self.render_mode == "human":
            print(text)
        return text if self.render_mode == "ansi" else None

    def _observe(self, info: dict[str, Any]) -> tuple[Array, dict[str, Any]]:
        if self.render_mode == "human":
            self.render()
        return self._batch.observations()[0], {**info, "action_mask": self.action_masks()}


def feature_space(model: Model) -> spaces.Box:
    width = model.features(model.initial_state()[None]).shape[1]
    return spaces.Box(-1e9, 1e9, (width,), dtype=np.float32)


class Features(gym.ObservationWrapper[Array, Any, Array]):
    """Observe the features that the built-in learners use, in place of the raw state."""

    def __init__(self, env: gym.Env[Array, Any]) -> None:
        super().__init__(env)
        self._model: Model = env.get_wrapper_attr("model")
        self.observation_space = feature_space(self._model)

    def observation(self, observation: Array) -> Array:
        return self._model.features(self.env.get_wrapper_attr("state")[None])[0].astype(np.float32)

    def action_masks(self) -> Array:
        return self.env.get_wrapper_attr("action_masks")()

"""The entry points that need the whole stack: `compare`, and environments whose design may be open."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import gymnasium as gym

from repairlab.catalogue import EPISODE_STEPS
from repairlab.envs.single import Features, ModelEnv
from repairlab.envs.vector import ModelVectorEnv
from repairlab.errors import InputError
from repairlab.experiments.compare import Policy, run_comparison
from repairlab.experiments.lab import Settings, open_lab
from repairlab.mdp.model import Array, Model
from repairlab.report.comparison import Comparison
from repairlab.scenarios.loading import Source

if TYPE_CHECKING:
    from repairlab.envs.sb3 import ModelVecEnv


def compare(
    scenario: Source | Model,
    policies: Iterable[Policy] | None = None,
    *,
    learn: Iterable[str] = (),
    simulate: bool = False,
    seed: int = Settings.seed,
    precision: float = Settings.precision,
    max_states: int = Settings.max_states,
) -> Comparison:
    """Cost each policy in the long run, best first.

    `scenario` is anything that `load` takes, or a model of your own. A policy is a name, a function from
    states to action indices, or a Stable-Baselines3 agent; by default, every built-in one is run. Each
    algorithm in `learn` is trained and added. Costs are exact where possible, unless `simulate` is set.
    """
    lab = open_lab(scenario, Settings(seed=seed, precision=precision, max_states=max_states))
    policies = [policies] if isinstance(policies, str) or not isinstance(policies, Iterable | None) else policies
    rows, candidates = run_comparison(lab, policies, [learn] if isinstance(learn, str) else learn, simulate)
    return Comparison.of(rows, lab, candidates)


def make_env(
    scenario: Source | Model,
    *,
    features: bool = False,
    max_episode_steps: int = EPISODE_STEPS,
    render_mode: str | None = None,
) -> gym.Env[Array, Any]:
    """A Gymnasium environment for any scenario or model. `features` observes what our learners do."""
    env = gym.wrappers.TimeLimit(ModelEnv(_model(scenario), render_mode), max_episode_steps)
    return Features(env) if features else env


def make_sb3_env(
    scenario: Source | Model, num_envs: int, *, features: bool = False, max_episode_steps: int = EPISODE_STEPS
) -> "ModelVecEnv":
    """Many copies of the environment as one Stable-Baselines3 `VecEnv`."""
    from repairlab.envs.sb3 import ModelVecEnv

    return ModelVecEnv(_model(scenario), num_envs, features, max_episode_steps)


def registered_env(system: str, scenario: Source, render_mode: str | None = None) -> ModelEnv:
    return ModelEnv(_model(scenario, system), render_mode)


def registered_vector_env(system: str, scenario: Source, **options: Any) -> ModelVectorEnv:
    return ModelVectorEnv(_model(scenario, system), **options)


def _model(scenario: Source | Model, system: str | None = None) -> Model:
    lab = open_lab(scenario)
    if system not in (None, lab.scenario.system):
        raise InputError(f"this environment is for {system} scenarios, but was given a {lab.scenario.system} one")
    model = lab.stage().model
    assert model is not None
    return model

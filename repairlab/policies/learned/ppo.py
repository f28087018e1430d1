"""Proximal policy optimisation with action masks, on sb3-contrib's MaskablePPO."""

import numpy as np
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from repairlab import progress
from repairlab.envs.sb3 import ModelVecEnv
from repairlab.mdp.model import Model, Rule
from repairlab.policies.agents import agent_rule

_STEPS = 1_000_000


class _TrainingEnv(ModelVecEnv):
    """Rewards −(cost − ĝ·time), scaled by their own spread so that the user's units do not matter."""

    def __init__(self, model: Model, task: progress.Task) -> None:
        super().__init__(model, 256, features=True)
        self._task = task
        self._sums = np.zeros(4)

    def step_wait(self) -> VecEnvStepReturn:
        observations, _, dones, infos = super().step_wait()
        cost, time = np.array([(info["cost"], info["time"]) for info in infos]).T
        self._sums *= 0.998
        self._sums[:2] += cost.mean(), time.mean()
        rate = self._sums[0] / max(self._sums[1], 1e-300)
        excess = cost - rate * time
        self._sums[2:] += (excess**2).mean(), 1
        self._task.advance(self.num_envs, f"cost {rate:.4g}")
        scale = 20 * np.sqrt(self._sums[2] / self._sums[3]) + 1e-6 * abs(cost.mean()) + 1e-300
        return observations, -excess / scale, dones, infos


def train(model: Model, seed: int) -> Rule:
    torch.set_num_threads(1)
    with progress.task("Training ppo", _STEPS) as task:
        agent = MaskablePPO(
            "MlpPolicy",
            _TrainingEnv(model, task),
            learning_rate=lambda remaining: 3e-3 * max(remaining, 0),
            n_steps=64,
            batch_size=1024,
            n_epochs=4,
            gamma=0.995,
            gae_lambda=0.9,
            seed=seed,
            device="cpu",
        )
        return agent_rule(agent.learn(_STEPS), model)

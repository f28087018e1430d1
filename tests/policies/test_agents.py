import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib import QRDQN, TRPO, MaskablePPO, RecurrentPPO
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.vec_env import VecNormalize

import repairlab
from tests.learning_support import TINY
from tests.support import shop

AGENTS = {
    "A2C": lambda: A2C("MlpPolicy", gym.make("repairlab/RepairShop-v0", scenario=TINY), seed=0),
    "DQN": lambda: DQN("MlpPolicy", repairlab.make_env(TINY), buffer_size=100, learning_starts=8, seed=0),
    "QRDQN": lambda: QRDQN("MlpPolicy", repairlab.make_env(TINY), buffer_size=100, learning_starts=8, seed=0),
    "TRPO": lambda: TRPO("MlpPolicy", repairlab.make_env(TINY, features=True), n_steps=16, batch_size=16, seed=0),
    "PPO": lambda: PPO("MlpPolicy", VecNormalize(repairlab.make_sb3_env(TINY, 8)), n_steps=8, seed=0),
    "MaskablePPO": lambda: MaskablePPO("MlpPolicy", repairlab.make_sb3_env(TINY, 8), n_steps=8, seed=0),
}


@pytest.mark.parametrize("name", AGENTS)
def test_compare_costs_an_agent_as_it_acts(name):
    agent, model = AGENTS[name]().learn(16), repairlab.load(TINY).build()

    def by_hand(states):
        seen = model.features(states) if name == "TRPO" else states
        seen = agent.get_env().normalize_obs(seen.astype(np.float32)) if name == "PPO" else seen
        allowed = model.allowed(states)
        masks = {"action_masks": allowed} if name == "MaskablePPO" else {}
        wanted = agent.predict(seen.astype(np.float32), deterministic=True, **masks)[0]
        return np.array([a if mask[a] else mask.argmax() for a, mask in zip(wanted, allowed, strict=True)])

    table = repairlab.compare(TINY, ["optimal", agent])
    assert table[name].method == "exact" and table[name].gap >= 0
    assert table[name].cost == pytest.approx(repairlab.mdp.evaluate(model, by_hand).cost, rel=1e-6)


def test_an_agent_for_another_shape_is_refused():
    with pytest.raises(repairlab.InputError, match=r"shape \(2,\) with 2 actions.*\(3,\) with 3"):
        repairlab.compare(shop({}, {}, {}), [AGENTS["A2C"]()])


def test_an_agent_with_memory_is_skipped():
    table = repairlab.compare(TINY, [RecurrentPPO("MlpLstmPolicy", repairlab.make_env(TINY))])
    assert not table.results and "memory" in table.skipped[0].reason

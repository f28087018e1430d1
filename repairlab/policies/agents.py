"""A user's Stable-Baselines3 agent as a rule."""

import inspect
from typing import Any

import numpy as np

from repairlab.envs.batch import observation_space, with_fallback
from repairlab.envs.single import feature_space
from repairlab.errors import InputError, NotApplicable
from repairlab.mdp.model import Array, Model, Rule

_BATCH = 65_536  # states per pass through the network


def is_agent(policy: object) -> bool:
    return hasattr(policy, "predict") and hasattr(policy, "observation_space")


def agent_rule(agent: Any, model: Model) -> Rule:
    """Act as the agent does in the environment: masked if it can be, and else with the fall-back."""
    sees_features = agent.observation_space == feature_space(model)
    expected = (feature_space if sees_features else observation_space)(model).shape, len(model.actions)
    found = agent.observation_space.shape, getattr(agent.action_space, "n", None)
    if found != expected:
        raise InputError(
            f"the agent was trained on observations of shape {found[0]} with {found[1]} actions, "
            f"but this scenario has shape {expected[0]} with {expected[1]}"
        )
    if hasattr(getattr(agent, "policy", agent), "lstm_actor"):
        raise NotApplicable("a recurrent agent acts on its memory, and only policies of the state can be costed")
    takes_masks = "action_masks" in inspect.signature(agent.predict).parameters
    normaliser = agent.get_vec_normalize_env() if hasattr(agent, "get_vec_normalize_env") else None

    def act(states: Array) -> Array:
        observations = (model.features(states) if sees_features else states).astype(np.float32)
        if normaliser is not None:
            observations = normaliser.normalize_obs(observations)
        masks = {"action_masks": model.allowed(states)} if takes_masks else {}
        return with_fallback(model, states, agent.predict(observations, deterministic=True, **masks)[0])

    return lambda states: np.concatenate([act(states[i : i + _BATCH]) for i in range(0, len(states), _BATCH)])

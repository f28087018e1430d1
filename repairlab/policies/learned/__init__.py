"""Learners, a module per algorithm. They are imported on use, as torch is slow to load."""

from repairlab.mdp.model import Model, Rule
from repairlab.policies.learned.budget import Budget
from repairlab.policies.learned.policy import ALGORITHMS, check_algorithm
from repairlab.policies.learned.runs import Run, run

__all__ = ["ALGORITHMS", "Budget", "Run", "check_algorithm", "run", "train"]


def train(algorithm: str, model: Model, seed: int) -> Rule:
    """The rule that `algorithm` learns at its default budget."""
    return run(algorithm, model, seed).finished().kept.policy.rule(model)

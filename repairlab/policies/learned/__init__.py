"""Learners, a module per algorithm. They are imported on use, as torch is slow to load."""

from importlib import import_module

from repairlab.errors import InputError, unknown
from repairlab.mdp.model import Model, Rule

ALGORITHMS = ("ppo",)


def check_algorithm(algorithm: str) -> None:
    if algorithm not in ALGORITHMS:
        raise InputError(unknown("learner", algorithm, ALGORITHMS))


def train(algorithm: str, model: Model, seed: int) -> Rule:
    check_algorithm(algorithm)
    return import_module(f"{__name__}.{algorithm.replace('-', '_')}").train(model, seed)

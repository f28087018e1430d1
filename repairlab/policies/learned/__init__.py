"""Learners, a module per algorithm. They are imported on use, as torch is slow to load."""

from repairlab.policies.learned.budget import Budget
from repairlab.policies.learned.policy import ALGORITHMS, check_algorithm
from repairlab.policies.learned.runs import Run, run

__all__ = ["ALGORITHMS", "Budget", "Run", "check_algorithm", "run"]

"""Decision processes: the model protocol, exact solvers and the simulator."""

from repairlab.mdp.arrays import from_arrays
from repairlab.mdp.estimate import Estimate
from repairlab.mdp.model import EventModel, ListedModel, Model, Outcomes, Rule, Step, Variable
from repairlab.mdp.simulator import simulate
from repairlab.mdp.solver import Solution, evaluate, solve

__all__ = [
    "Estimate",
    "EventModel",
    "ListedModel",
    "Model",
    "Outcomes",
    "Rule",
    "Solution",
    "Step",
    "Variable",
    "evaluate",
    "from_arrays",
    "simulate",
    "solve",
]

"""The rules for pooled spares: who is served first, and which kinds of stock each may hold."""

from typing import NamedTuple

import numpy as np

from repairlab.mdp.model import Rule
from repairlab.systems.pooled_spares.model import Discipline, Plan, PooledSpares


class Family(NamedTuple):
    """A rule before its levels and order are chosen."""

    discipline: Discipline
    shares: bool = True
    reserves: bool = True


FAMILIES = {
    "rif": Family("first-come", shares=False),
    "sif": Family("first-come", reserves=False),
    "hf": Family("first-come"),
    "rip": Family("priority", shares=False),
    "sp": Family("rationing", reserves=False),  # with no reserves, priority and rationing are one rule
    "hp": Family("priority"),
    "ir": Family("rationing"),
}


def rationing(pool: PooledSpares, plan: Plan) -> Rule:
    """Serve the highest fleet with a machine down, while the shelf holds more than the reserves above it."""
    order, levels = np.array(plan.order), plan.held_back
    return lambda states: pool.ration(states, order, levels)

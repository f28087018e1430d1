"""Small processes given in full, and their costs by brute force."""

from itertools import product

import numpy as np

from repairlab import mdp


class Dense(mdp.ListedModel):
    """`transitions` is actions × states × states; `costs` and `times` are states × actions."""

    def __init__(self, transitions, costs, times=None):
        self.transitions, self.costs = np.array(transitions, dtype=float), np.array(costs, dtype=float)
        self.times = np.ones_like(self.costs) if times is None else np.array(times, dtype=float)
        self.variables = [mdp.Variable("place", 0, len(self.costs) - 1)]
        self.actions = [f"move {a}" for a in range(len(self.transitions))]

    def allowed(self, states):
        return ~np.isposinf(self.costs[states[:, 0]])

    def outcomes(self, states, actions):
        here, size = states[:, 0], len(self.costs)
        following = np.broadcast_to(np.arange(size)[:, None], (len(here), size, 1))
        cost = self.costs[here, actions]
        tallies = {"whole_cost": cost}
        return mdp.Outcomes(self.transitions[actions, here], following, cost, self.times[here, actions], tallies)

    def cost_of(self, actions):
        """From state 0, by squaring the lazy chain. None if a loop without time can be reached."""
        rows = np.arange(len(actions))
        limit = (self.transitions[actions, rows] + np.eye(len(rows))) / 2
        for _ in range(40):
            limit = limit @ limit
            limit /= limit.sum(axis=1, keepdims=True)
        ends = limit[0] > 1e-14
        time, cost = limit[ends] @ self.times[rows, actions], limit[ends] @ self.costs[rows, actions]
        return None if (time < 1e-12).any() else limit[0, ends] @ (cost / time)

    def optimum(self):
        costs = (self.cost_of(list(a)) for a in product(range(len(self.actions)), repeat=len(self.costs)))
        return min((cost for cost in costs if cost is not None), default=None)


def random_process(seed, instant=0.0, lowest_cost=0):
    """So sparse, and with such round numbers, that periods, ties and several closed classes are common."""
    rng = np.random.default_rng(seed)
    size, actions = rng.integers(1, 7), 2
    transitions = np.zeros((actions, size, size))
    for action, state in product(range(actions), range(size)):
        first = state if rng.random() < 0.5 else 0
        for target in rng.integers(first, size, rng.integers(1, 3)):
            transitions[action, state, target] += rng.integers(1, 4)
    times = rng.choice([0.1, 1, 3], (size, actions)) * (rng.random((size, actions)) >= instant)
    times[:, 0] = np.where(rng.random(size) < 0.7, times[:, 0] + 0.5, times[:, 0])
    costs = rng.integers(lowest_cost, 5, (size, actions))
    return Dense(transitions / transitions.sum(axis=2, keepdims=True), np.where(times > 0, costs, abs(costs)), times)

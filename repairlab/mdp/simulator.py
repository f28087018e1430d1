"""Long-run cost by simulation, with a 95% interval.

Many independent chains run side by side from the initial state, and the run's length doubles until
the interval is narrow enough. The first quarter is always dropped as warm-up, and the run goes on
while the second quarter still differs from the second half. Cost per unit time is Σcost ÷ Σtime; its
interval comes from the spread between the chains.

Runs with the same seed draw the same numbers, so the difference between two policies is far more
precise than either cost. The budget is counted in steps, not seconds, so that a seed fixes the result.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from repairlab import progress
from repairlab.errors import InputError
from repairlab.mdp.estimate import Estimate
from repairlab.mdp.model import Array, Model, Rule
from repairlab.mdp.rules import decide

PRECISION = 0.003
CHAINS = 512
_FIRST_STRETCH = 512
_WORK_BUDGET = 2**30  # chains × steps × (8 + 4√variables), which is roughly proportional to time
_DRIFT_LIMIT = 4.0  # standard errors


class Stretch(NamedTuple):
    """What each chain accrued over some steps."""

    cost: Array
    time: Array
    tallies: dict[str, Array]


class Difference(NamedTuple):
    """One policy's cost minus another's, with a 95% interval."""

    difference: float
    low: float
    high: float


class Simulation:
    """A run of `rule` on `model` that can be made longer."""

    def __init__(self, model: Model, rule: Rule, seed: int = 0, chains: int = CHAINS) -> None:
        self.model, self.rule, self.chains = model, rule, chains
        self.states = np.tile(model.initial_state(), (chains, 1))
        self.steps = 0
        self._rng = np.random.default_rng(seed)
        self._stretches: list[Stretch] = []

    def run(self, precision: float = PRECISION, max_steps: int | None = None) -> "Simulation":
        """Go on until the interval is within ±`precision` of the cost, or each chain has `max_steps`."""
        if max_steps is None:
            max_steps = int(_WORK_BUDGET / (self.chains * (8 + 4 * np.sqrt(len(self.model.variables)))))
        with progress.task("Simulating") as task:
            self.extend_to(4 * _FIRST_STRETCH)
            while 2 * self.steps <= max_steps:
                cost, errors = self._cost()
                width = _half_width(errors)
                if width <= precision * abs(cost) and self.settled:
                    break
                task.update(self.steps, f"cost {cost:.5g} ± {width:.2g}")
                self.extend_to(2 * self.steps)
        return self

    def extend_to(self, steps: int) -> None:
        """Double the run until each chain has taken at least `steps`."""
        while self.steps < steps:
            length = max(self.steps, _FIRST_STRETCH)
            self._stretches = [*self._stretches[-1:], self._advance(length)]
            self.steps += length

    @property
    def settled(self) -> bool:
        """Whether the run has forgotten its start, as far as its cost and tallies can tell."""
        early, late = self._stretches
        if not (early.time.any() and late.time.any()):
            return False
        pairs = [(early.cost, late.cost), *((early.tallies[k], late.tallies[k]) for k in early.tallies)]
        for before, after in pairs:
            first, first_errors = _ratio(before, early.time)
            second, second_errors = _ratio(after, late.time)
            error = (second_errors - first_errors).std(axis=0) / np.sqrt(self.chains)
            if (np.abs(second - first) > _DRIFT_LIMIT * error + 1e-9 * np.abs(second)).any():
                return False
        return True

    def estimate(self) -> Estimate:
        cost, errors = self._cost()
        width = _half_width(errors)
        early, late = self._stretches
        time = early.time.sum() + late.time.sum()
        metrics = {k: ((early.tallies[k] + late.tallies[k]).sum(axis=0) / time).tolist() for k in late.tallies}
        return Estimate("simulated", cost, cost - width, cost + width, metrics)

    def minus(self, other: "Simulation") -> Difference:
        """The paired difference from a run with as many chains. It is tightest at equal seed and length."""
        (ours, our_errors), (theirs, their_errors) = self._cost(), other._cost()
        width = _half_width(our_errors - their_errors)
        return Difference(ours - theirs, ours - theirs - width, ours - theirs + width)

    def _cost(self) -> tuple[float, Array]:
        early, late = self._stretches
        if not late.time.any():
            raise InputError(
                f"under this rule no time passes: it keeps taking instant actions, as in state "
                f"{self.model.describe(self.states[0])}"
            )
        cost, errors = _ratio(early.cost + late.cost, early.time + late.time)
        return float(cost), errors

    def _advance(self, steps: int) -> Stretch:
        cost, time = np.zeros(self.chains), np.zeros(self.chains)
        tallies: dict[str, Array] = {}
        for _ in range(steps):
            step = self.model.sample(self.states, decide(self.model, self.rule, self.states), self._rng)
            self.states = step.states
            cost += step.cost
            time += step.time
            for name, amounts in step.tallies.items():
                tallies[name] = tallies.get(name, 0.0) + amounts
        return Stretch(cost, time, tallies)


def simulate(model: Model, rule: Rule, *, seed: int = 0, precision: float = PRECISION) -> Estimate:
    """The long-run cost of `rule`, to ±`precision` of itself where the step budget allows."""
    return Simulation(model, rule, seed).run(precision).estimate()


def _ratio(amounts: Array, time: Array) -> tuple[Array, Array]:
    """Σamounts ÷ Σtime, and each chain's first-order share in the error of that ratio."""
    ratio = amounts.sum(axis=0) / time.sum()
    return ratio, (amounts - np.multiply.outer(time, ratio)) / time.mean()


def _half_width(errors: Array) -> float:
    return float(stdtrit(len(errors) - 1, 0.975) * errors.std(ddof=1) / np.sqrt(len(errors)))

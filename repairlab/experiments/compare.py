"""The main job: cost every policy on one scenario, and set each against the optimum."""

import time
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

from repairlab import progress
from repairlab.errors import InputError, NotApplicable, NotConverged
from repairlab.experiments.lab import OPTIMAL, Candidate, Lab
from repairlab.experiments.results import Comparison, Result, Skipped, plain
from repairlab.mdp.estimate import Estimate
from repairlab.mdp.model import Model, Rule
from repairlab.mdp.simulator import Simulation
from repairlab.policies import learned
from repairlab.policies.agents import agent_rule, is_agent
from repairlab.scenarios.schema import Scenario

Policy = Any
"""A built-in policy's name, a function from states to actions, or a Stable-Baselines3 agent."""


@dataclass
class _Row:
    name: str
    is_rule: bool
    candidate: Candidate
    estimate: Estimate
    simulation: Simulation | None
    seconds: float


def run_comparison(
    lab: Lab[Scenario],
    policies: Iterable[Policy] | None = None,
    learn: Iterable[str] = (),
    simulate: bool = False,
    strict: bool = False,
) -> tuple[Comparison, dict[str, Candidate]]:
    """The comparison, and the candidates behind its rows. With `strict`, a skip is an error instead."""
    entries = _entries(lab, lab.policies() if policies is None else policies, learn)
    rows: list[_Row] = []
    skipped: list[Skipped] = []
    with progress.task("Comparing", len(entries)) as task:
        for name, (is_rule, make) in entries.items():
            task.update(len(rows) + len(skipped), name)
            started = time.perf_counter()
            try:
                candidate = make()
                estimate, simulation = _cost(lab, candidate, simulate)
            except (NotApplicable, NotConverged) as reason:
                if strict:
                    raise
                skipped.append(Skipped(name, str(reason)))
            else:
                rows.append(_Row(name, is_rule, candidate, estimate, simulation, time.perf_counter() - started))
        _equalise(rows)
    optimum = next((lab.calculate(r.candidate) or r.estimate for r in rows if r.name == OPTIMAL), None)
    rules = [row for row in rows if row.is_rule and row.candidate.comparable]
    best_rule = min(rules, key=lambda row: (row.estimate.cost, row.name), default=None)
    results = [_result(row, optimum, best_rule) for row in rows]
    results.sort(key=lambda result: (result.cost, result.policy != OPTIMAL, result.policy))
    comparison = Comparison(lab.scenario.system, lab.settings.seed, results, skipped)
    return comparison, {row.name: row.candidate for row in rows}


def _entries(
    lab: Lab[Scenario], policies: Iterable[Policy], learn: Iterable[str]
) -> dict[str, tuple[bool, Callable[[], Candidate]]]:
    """Name each policy and say whether it is a rule. Every name is checked before any work starts."""
    algorithms = list(dict.fromkeys(learn))
    entries: dict[str, tuple[bool, Callable[[], Candidate]]] = {}
    taken = Counter([*lab.policies(), *algorithms])
    for policy in policies:
        name, is_rule, make = resolve(lab, policy)
        if not isinstance(policy, str) or name not in lab.policies():
            taken[name] += 1
            name = name if taken[name] == 1 else f"{name} ({taken[name]})"
        entries[name] = is_rule, make
    for algorithm in algorithms:
        learned.check_algorithm(algorithm)
        entries[algorithm] = False, _trained(lab, algorithm)
    return entries


def resolve(lab: Lab[Scenario], policy: Policy) -> tuple[str, bool, Callable[[], Candidate]]:
    """A policy's name, whether it is a rule, and how to make it ready."""
    if isinstance(policy, str):
        lab.check_policy(policy)
        return policy, policy != OPTIMAL, lambda: lab.candidate(policy)
    if is_agent(policy):
        return type(policy).__name__, False, lambda: _staged(lab, lambda model: agent_rule(policy, model))
    if callable(policy):
        return getattr(policy, "__name__", type(policy).__name__), True, lambda: lab.adopt(policy)
    raise InputError(f"a policy is a name, a function or a Stable-Baselines3 agent, not {policy!r:.60}")


def _trained(lab: Lab[Scenario], algorithm: str) -> Callable[[], Candidate]:
    return lambda: _staged(lab, lambda model: learned.train(algorithm, model, lab.settings.seed))


def _staged(lab: Lab[Scenario], make_rule: Callable[[Model], Rule]) -> Candidate:
    stage = lab.stage()
    assert stage.model is not None
    return replace(stage, rule=make_rule(stage.model))


def _cost(lab: Lab[Scenario], candidate: Candidate, simulate: bool) -> tuple[Estimate, Simulation | None]:
    estimate = None if simulate and candidate.model is not None else lab.calculate(candidate)
    if estimate is not None:
        return estimate, None
    simulation = lab.simulation(candidate).run(lab.settings.precision)
    return simulation.estimate(), simulation


def _equalise(rows: list[_Row]) -> None:
    """Run all simulations equally long, so that each pair shares all its random numbers."""
    longest = max((row.simulation.steps for row in rows if row.simulation), default=0)
    for row in rows:
        if row.simulation:
            started = time.perf_counter()
            row.simulation.extend_to(longest)
            row.estimate = row.simulation.estimate()
            row.seconds += time.perf_counter() - started


def _result(row: _Row, optimum: Estimate | None, best_rule: _Row | None) -> Result:
    estimate, candidate = row.estimate, row.candidate
    if optimum is not None and candidate.comparable:
        estimate = _not_below(estimate, optimum)
    notes = list(candidate.notes)
    if row.simulation and not row.simulation.settled:
        notes.append("The simulation had not forgotten its start when its budget ended, so the cost may be biased.")
    return Result(
        policy=row.name,
        method=estimate.method,
        cost=estimate.cost,
        low=estimate.low,
        high=estimate.high,
        gap=_gap(estimate.cost, optimum) if candidate.comparable else None,
        versus=_versus(row, best_rule),
        design=plain(candidate.design),
        design_proven=candidate.design_proven,
        metrics=plain(estimate.metrics),
        seconds=row.seconds,
        notes=notes,
        exhibits=candidate.exhibits,
    )


def _not_below(estimate: Estimate, optimum: Estimate) -> Estimate:
    """An exact cost that the bounds cannot tell from the optimum must not rank above it."""
    if estimate.method != "exact" or estimate.high is None or optimum.low is None:
        return estimate
    if optimum.method == "exact" and estimate.cost < optimum.cost and estimate.high >= optimum.low:
        return replace(estimate, cost=optimum.cost, high=max(estimate.high, optimum.cost))
    return estimate


def _gap(cost: float, optimum: Estimate | None) -> float | None:
    if optimum is None or optimum.cost <= 0:
        return None
    gap = cost / optimum.cost - 1
    return 0.0 if abs(gap) <= optimum.metrics.get("grid_error", 0.0) else gap


def _versus(row: _Row, best: _Row | None) -> dict[str, Any] | None:
    ours = row.estimate
    if best is None or ours.method != "simulated" or ours.low is None or ours.high is None:
        return None
    if row is best:
        difference = (0.0, 0.0, 0.0)
    elif row.simulation and best.simulation:
        difference = row.simulation.minus(best.simulation)
    elif best.estimate.low is not None and best.estimate.high is not None:
        difference = (ours.cost - best.estimate.cost, ours.low - best.estimate.high, ours.high - best.estimate.low)
    else:
        return None
    return {"policy": best.name, **dict(zip(("difference", "low", "high"), difference, strict=True))}

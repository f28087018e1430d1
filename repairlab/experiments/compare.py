"""The main job: cost every policy on one scenario, and set each against the optimum."""

import os
import time
from collections import Counter
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

from repairlab import progress
from repairlab.errors import InputError, NotApplicable, NotConverged
from repairlab.experiments.lab import OPTIMAL, Candidate, Lab
from repairlab.experiments.learning import Learned, curve_chart, learn_on
from repairlab.experiments.policy_files import adopt_file
from repairlab.experiments.results import Comparison, Result, Skipped, plain
from repairlab.mdp.estimate import Estimate
from repairlab.mdp.simulator import Simulation
from repairlab.policies import learned
from repairlab.policies.agents import agent_rule, is_agent
from repairlab.policies.learned.file import PolicyFile
from repairlab.scenarios.schema import Scenario

Policy = Any
"""A built-in policy's name, a policy file, a training's result, a function of the state, or an SB3 agent."""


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
    algorithms = list(dict.fromkeys(learn))
    entries = _entries(lab, lab.policies() if policies is None else policies, algorithms)
    trained = {algorithm: cache(partial(learn_on, lab, algorithm, lab.settings.seed)) for algorithm in algorithms}
    entries |= {algorithm: (False, partial(_trained, lab, train)) for algorithm, train in trained.items()}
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
    comparison = Comparison(lab.scenario.system, lab.settings.seed, results, skipped, lab.scenario.notes)
    candidates = {row.name: row.candidate for row in rows}
    marks = landmarks(comparison, [row.name for row in rules])
    for name in trained.keys() & candidates.keys():
        candidates[name] = replace(candidates[name], picture=partial(curve_chart, [trained[name]()], marks))
    return comparison, candidates


def landmarks(comparison: Comparison, rules: Collection[str]) -> list[Result]:
    """The rows that a learner is held against: the optimum, and the cheapest of `rules`."""
    optimum = [result for result in comparison.results if result.policy == OPTIMAL]
    return optimum + [result for result in comparison.results if result.policy in rules][:1]


def _entries(
    lab: Lab[Scenario], policies: Iterable[Policy], algorithms: list[str]
) -> dict[str, tuple[bool, Callable[[], Candidate]]]:
    """Name each policy and say whether it is a rule. Every name is checked before any work starts."""
    for algorithm in algorithms:
        learned.check_algorithm(algorithm)
    entries: dict[str, tuple[bool, Callable[[], Candidate]]] = {}
    taken = Counter([*lab.built_in(), *algorithms])
    for policy in policies:
        name, is_rule, make = resolve(lab, policy)
        if not isinstance(policy, str) or name not in lab.built_in():
            taken[name] += 1
            name = name if taken[name] == 1 else f"{name} ({taken[name]})"
        entries[name] = is_rule, make
    return entries


def resolve(lab: Lab[Scenario], policy: Policy) -> tuple[str, bool, Callable[[], Candidate]]:
    """A policy's name, whether it is a rule, and how to make it ready."""
    if isinstance(policy, str) and policy in lab.built_in():
        return policy, policy != OPTIMAL, lambda: lab.candidate(policy)
    if isinstance(policy, str) and not _names_a_file(policy):
        if policy in learned.ALGORITHMS:
            raise InputError(f"{policy} has to be trained first: use `compare --learn {policy}`, or `repairlab train`")
        lab.check_policy(policy)
    if isinstance(policy, str | os.PathLike):
        return str(policy), False, _checked(lab, PolicyFile.load(Path(policy)), str(policy))
    if isinstance(run := getattr(policy, "policy", policy), Learned):  # one run, or a training's first
        return run.algorithm, False, partial(run.on, lab)
    if is_agent(policy):
        return type(policy).__name__, False, partial(_agent, lab, policy)
    if callable(policy):
        return getattr(policy, "__name__", type(policy).__name__), True, lambda: lab.adopt(policy)
    raise InputError(f"a policy is a name, a policy file, a function or a Stable-Baselines3 agent, not {policy!r:.60}")


def _names_a_file(text: str) -> bool:
    return "." in text or Path(text).name != text or os.path.isfile(text)  # noqa: PTH113  # Path's own can raise


def _checked(lab: Lab[Scenario], file: PolicyFile, source: str) -> Callable[[], Candidate]:
    """A file that does not fit is refused now, before the other rows have been worked out."""
    make = cache(partial(adopt_file, lab, file, source))
    with suppress(NotApplicable):
        make()
    return make


def _trained(lab: Lab[Scenario], train: Callable[[], Learned]) -> Candidate:
    if train().interrupted:
        raise KeyboardInterrupt
    return train().on(lab)


def _agent(lab: Lab[Scenario], agent: Any) -> Candidate:
    stage = lab.stage()
    assert stage.model is not None
    return replace(stage, rule=agent_rule(agent, stage.model))


def _cost(lab: Lab[Scenario], candidate: Candidate, simulate: bool) -> tuple[Estimate, Simulation | None]:
    if simulate and candidate.simulated is not None:
        return candidate.simulated, None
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

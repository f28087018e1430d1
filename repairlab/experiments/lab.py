"""What the generic code needs from a system: its policies, each made ready to be costed."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, Generic, TypeVar

from repairlab.catalogue import module_of
from repairlab.errors import InputError, NotApplicable, unknown
from repairlab.experiments.exhibits import Exhibit
from repairlab.experiments.shapes import policy_shape
from repairlab.mdp import solver
from repairlab.mdp.estimate import Estimate
from repairlab.mdp.model import Model, Rule
from repairlab.mdp.rules import is_deterministic
from repairlab.mdp.simulator import PRECISION, Simulation
from repairlab.mdp.solver import Solution
from repairlab.mdp.table import MAX_STATES
from repairlab.scenarios.loading import Source, load
from repairlab.scenarios.schema import Design, Scenario

OPTIMAL = "optimal"


@dataclass(frozen=True)
class Settings:
    seed: int = 0
    method: str = "default"
    tolerance: float = 1e-7
    precision: float = PRECISION
    max_states: int = MAX_STATES

    def __post_init__(self) -> None:
        if not 0 <= self.seed < 2**32:
            raise InputError(f"seed must be from 0 to {2**32 - 1}, not {self.seed}")
        solver.method_named(self.method)
        for name in ("tolerance", "precision"):
            if not 0 < getattr(self, name) < 1:
                raise InputError(f"{name} is relative, and must lie between 0 and 1, not {getattr(self, name)}")
        if self.max_states < 1:
            raise InputError(f"max_states must be at least 1, not {self.max_states}")


@dataclass(frozen=True)
class Candidate:
    """A policy with its design chosen.

    Its cost is its own `estimate`, if it brings one. Otherwise `rule` is evaluated on `model`: exactly
    if that can be listed, or else by simulation. Without a model it cannot be simulated or asked for advice.
    """

    model: Model | None
    rule: Rule | None
    design: Design = field(default_factory=dict)
    design_proven: bool | None = None
    estimate: Estimate | None = None
    _: KW_ONLY
    simulated: Estimate | None = None  # from a simulator of its own, for when simulation is asked for
    solution: Solution | None = None  # where the search has already solved or evaluated it
    comparable: bool = True  # False for another system, which has no gap
    notes: Sequence[str] = ()
    exhibits: Sequence[Exhibit] = ()  # printed with its row, so only what belongs to the answer
    picture: Callable[[], Exhibit] | None = None  # made only for a report, such as a learning curve
    scenarios: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # that it offers for export, by name


ScenarioType = TypeVar("ScenarioType", bound=Scenario)


class Lab(ABC, Generic[ScenarioType]):
    """The policies of one scenario. Each system's `lab.py` subclasses it, as `LAB`."""

    def __init__(self, scenario: ScenarioType, settings: Settings) -> None:
        self.scenario, self.settings = scenario, settings
        self._candidates: dict[str, Candidate] = {}

    @abstractmethod
    def policies(self) -> Mapping[str, Callable[[], Candidate]]:
        """How to make each policy, by name. One that does not apply raises `NotApplicable`."""

    def extras(self) -> Mapping[str, Callable[[], Candidate]]:
        """Rows that are made only when named, such as approximations of a policy's cost."""
        return {}

    def built_in(self) -> Mapping[str, Callable[[], Candidate]]:
        """All that answers to a name."""
        return {**self.policies(), **self.extras()}

    def candidate(self, name: str) -> Candidate:
        if name not in self._candidates:
            self.check_policy(name)
            self._candidates[name] = self.built_in()[name]()
        return self._candidates[name]

    def check_policy(self, name: str) -> None:
        if name not in self.built_in():
            raise InputError(unknown("policy", name, self.built_in()))

    @abstractmethod
    def stage(self) -> Candidate:
        """The model and design on which learners, agents and environments run, with no rule yet.

        Where the scenario is open, the design is that of `optimal`, or else of the best rule: see `best`.
        """

    def listed_stage(self) -> Candidate:
        """The stage for learners that need listed outcomes. A system with real-valued states puts a grid here."""
        return self.stage()

    def adopt(self, rule: Rule) -> Candidate:
        """A user's function as a policy. A lab that can search a design for any rule does so here."""
        return replace(self.stage(), rule=rule)

    def shape(self, candidate: Candidate) -> list[Exhibit]:
        """What the optimal policy looks like, for `solve`."""
        if candidate.model is None or candidate.solution is None:
            return []
        return policy_shape(OPTIMAL, candidate.model, candidate.solution, self.axis_label)

    def axis_label(self, variable: str) -> str:
        """What a state variable counts, for the axis of a picture."""
        return variable

    def pictures(self, candidates: Mapping[str, Candidate]) -> list[Exhibit]:
        """What explains this system in a report, beyond costs and decision maps."""
        return []

    def best(self) -> Candidate:
        """`optimal`, or where that does not apply the cheapest comparable policy."""
        costs = {}
        for name in sorted(self.policies(), key=lambda name: name != OPTIMAL):
            try:
                candidate = self.candidate(name)
            except NotApplicable:
                continue
            if name == OPTIMAL:
                return candidate
            if candidate.comparable:
                costs[name] = (self.calculate(candidate) or self.simulation(candidate).run(0.02).estimate()).cost
        if not costs:
            raise NotApplicable("no policy applies, so there is none to take a design from")
        return self.candidate(min(costs, key=costs.__getitem__))

    def calculate(self, candidate: Candidate) -> Estimate | None:
        """The candidate's cost without simulation, or None if it has to be simulated."""
        if candidate.estimate is not None:
            return candidate.estimate
        solution = self.solution_of(candidate)
        return None if solution is None else solution.estimate()

    def solution_of(self, candidate: Candidate) -> Solution | None:
        if candidate.solution is not None or candidate.model is None or candidate.rule is None:
            return candidate.solution
        if not is_deterministic(candidate.model, candidate.rule):
            return None
        try:
            return self.evaluate(candidate.model, candidate.rule)
        except NotApplicable:
            return None

    def simulation(self, candidate: Candidate) -> Simulation:
        if candidate.model is None or candidate.rule is None:
            raise NotApplicable("it has no model to simulate")
        return Simulation(candidate.model, candidate.rule, self.settings.seed)

    def solve(self, model: Model, start: Solution | None = None) -> Solution:
        s = self.settings
        return solver.solve(model, method=s.method, tolerance=s.tolerance, max_states=s.max_states, start=start)

    def evaluate(self, model: Model, rule: Rule, start: Solution | None = None) -> Solution:
        s = self.settings
        return solver.evaluate(model, rule, tolerance=s.tolerance, max_states=s.max_states, start=start)


class _OwnScenario(Scenario):
    """Stands in for a scenario where the user brings a finished model."""

    model_config = {"arbitrary_types_allowed": True}  # noqa: RUF012
    model: Model

    @property
    def is_open(self) -> bool:
        return False

    def with_design(self, design: Design) -> "_OwnScenario":
        return self

    def build(self) -> Model:
        return self.model

    def to_dict(self) -> dict[str, str]:
        return {"system": self.system}


class _OwnLab(Lab[_OwnScenario]):
    def policies(self) -> Mapping[str, Callable[[], Candidate]]:
        return {OPTIMAL: self._optimal, "baseline": lambda: self.adopt(self.scenario.model.baseline)}

    def stage(self) -> Candidate:
        return Candidate(self.scenario.model, None)

    def _optimal(self) -> Candidate:
        solution = self.solve(self.scenario.model)
        return replace(self.stage(), rule=solution.rule, solution=solution)


def open_lab(source: Source | Model, settings: Settings | None = None) -> Lab[Scenario]:
    """The lab for a scenario, or for a user's own model."""
    lab: type[Lab[Scenario]]
    if isinstance(source, Model):
        scenario: Scenario = _OwnScenario(system=type(source).__name__, model=source)
        lab = _OwnLab  # type: ignore[assignment]
    else:
        scenario = load(source)
        lab = module_of(scenario.system, "experiments.{}.lab").LAB
    return lab(scenario, settings or Settings())

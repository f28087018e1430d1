"""The rows of a supply network's comparison."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property

from repairlab.experiments.lab import OPTIMAL, Candidate, Lab
from repairlab.policies.rules import supply_network as rules
from repairlab.scenarios.supply_network.scenario import SupplyNetworkScenario
from repairlab.systems.supply_network import SupplyNetwork


class SupplyNetworkLab(Lab[SupplyNetworkScenario]):
    def policies(self) -> Mapping[str, Callable[[], Candidate]]:
        return {
            OPTIMAL: self._optimal,
            "no-lateral": lambda: self.adopt(rules.no_lateral(self._model)),
            "nearest-neighbour": lambda: self.adopt(rules.nearest_neighbour(self._model)),
        }

    def stage(self) -> Candidate:
        return Candidate(self._model, None)

    @cached_property
    def _model(self) -> SupplyNetwork:
        return self.scenario.build()

    def _optimal(self) -> Candidate:
        solution = self.solve(self._model)
        return replace(self.stage(), rule=solution.rule, solution=solution)

"""The policies for pooled spares, each at its own best levels where the scenario leaves them open."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from repairlab.experiments.lab import OPTIMAL, Candidate, Lab
from repairlab.experiments.search import descend
from repairlab.scenarios.pooled_spares import PooledSparesScenario


class PooledSparesLab(Lab[PooledSparesScenario]):
    def policies(self) -> Mapping[str, Callable[[], Candidate]]:
        return {OPTIMAL: self._optimal}

    def stage(self) -> Candidate:
        self.scenario.require_no_transport()
        pool = self.scenario.pool()
        if self.scenario.is_open:
            pool = pool.with_spares(*descend(lambda s: self.solve(pool.with_spares(*s)).cost, (pool.spares,)))
        return Candidate(pool, None, {"shared_spares": pool.spares, "reserved_spares": [0] * len(pool.names)})

    def _optimal(self) -> Candidate:
        stage = self.stage()
        assert stage.model is not None
        solution = self.solve(stage.model)
        return replace(stage, rule=solution.rule, solution=solution)


LAB = PooledSparesLab

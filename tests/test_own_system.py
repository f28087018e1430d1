"""The guide's model, against a closed form and through every learner."""

import numpy as np
import pytest

import repairlab
from repairlab import mdp
from tests.test_docs import ROOT, examples


def guide(**changes):
    names = {}
    exec(examples(ROOT / "docs/guides/your-own-system.md")[0][2], names)
    names.update(changes)
    return names


def test_with_one_fleet_it_is_a_two_server_queue():
    shop = guide(FAILURE_RATE=np.array([0.15, 0]))["shop"]
    weights = np.cumprod([1, *(0.15 * min(6, 8 - broken) / (1.5 * min(broken + 1, 2)) for broken in range(8))])
    down = np.maximum(np.arange(9) - 2, 0)
    assert mdp.solve(shop).cost == pytest.approx(20 * weights @ down / weights.sum())


@pytest.mark.parametrize("algorithm", ["ppo", "dqn", "q-learning", "neural-value"])
def test_every_learner_trains_on_it(algorithm):
    shop = guide()["shop"]
    policy = repairlab.train(shop, algorithm, steps=20_000)
    table = repairlab.compare(shop, ["optimal", policy])
    assert [result.method for result in table.results] == ["exact", "exact"]
    assert 0 <= table.results[1].gap < 0.5

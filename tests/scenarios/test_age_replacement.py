import json
import math

import numpy as np
import pytest
from scipy import stats

import repairlab
from tests.age_support import build, plant


@pytest.mark.parametrize(
    ("lifetime", "expected"),
    [
        ({"family": "exponential", "mean": 2}, stats.expon(scale=2)),
        ({"family": "weibull", "shape": 2, "scale": 3}, stats.weibull_min(2, scale=3)),
        ({"family": "weibull", "shape": 2, "mean": 3}, stats.weibull_min(2, scale=6 / math.sqrt(math.pi))),
        ({"family": "weibull", "cv": math.sqrt(5), "mean": 2}, stats.weibull_min(0.5)),
        ({"family": "gamma", "cv": 0.5, "mean": 2}, stats.gamma(4, scale=0.5)),
        ({"family": "gamma", "shape": 0.3, "scale": 2}, stats.gamma(0.3, scale=2)),
        ({"family": "lognormal", "sigma": 2, "mean": math.e**2}, stats.lognorm(2)),
    ],
)
def test_the_name_of_a_parameter_decides(lifetime, expected):
    life, ages = build({"lifetime": lifetime}).assets[0].lifetime, np.array([0, 0.1, 1, 5])
    assert life.mean == pytest.approx(expected.mean())
    assert life.failed_by(ages) == pytest.approx(expected.cdf(ages))
    assert life.age_at(life.survival(ages)) == pytest.approx(ages)
    assert stats.kstest(life.draw(size=(5000,), random_state=np.random.default_rng(0)), expected.cdf).pvalue > 1e-3


WEIBULL = "weibull takes shape (or cv) and mean (or scale)"


@pytest.mark.parametrize(
    ("lifetime", "words"),
    [
        ({"family": "weibull", "shape": 2, "rate": 1}, f"unknown parameter 'rate'; {WEIBULL}"),
        ({"family": "weibull", "mean": 1}, f"shape is missing; {WEIBULL}"),
        ({"family": "weibull", "shape": 2, "mean": 1, "scale": 1}, f"give mean or scale, not both; {WEIBULL}"),
        ({"family": "exponential", "mean": 1, "shape": 2}, "exponential takes mean"),
        ({"family": "lognormal", "mu": 0, "sigma": 1}, "lognormal takes sigma and mean"),
        ({"family": "wiebull"}, "did you mean 'weibull'"),
        ({"shape": 2}, WEIBULL),
        ({"family": "gamma", "shape": 0, "mean": 1}, "shape: must be greater than 0"),
        ({"family": "lognormal", "sigma": 50, "mean": 1}, "sigma must be from"),
        ("weibull", "must be a table"),
        (stats.norm(5, 1), "negative lifetimes"),
        (stats.pareto(0.9), "finite mean"),
        (stats.gamma(-1), "parameters"),
        (stats.gamma([1, 2]), "single numbers"),
        (stats.poisson(3), "continuous"),
        (stats.gamma, "frozen"),
    ],
)
def test_a_wrong_lifetime_gets_one_message(lifetime, words):
    with pytest.raises(repairlab.InputError, match=r"asset 1.*lifetime") as refusal:
        repairlab.load(plant({"lifetime": lifetime}))
    assert words in str(refusal.value)


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        (plant({"parts": None, "part_cost": 0}), "parts that cost nothing"),
        (plant(servers=None, server_cost=0), "servers that cost nothing"),
        (plant({"parts": 0}), "parts: must be"),
        (plant({"parts": 501}), "limit of 500"),
        (plant({"replace_at": 0}), "replace_at: must be greater than 0"),
        (plant({"name": "a"}, {"name": "a"}), "duplicate"),
        (plant(mean_repair_time=2), "not both"),
    ],
)
def test_a_wrong_scenario_is_refused(scenario, words):
    with pytest.raises(repairlab.InputError, match=words):
        repairlab.load(scenario)


def test_a_design_that_never_replaces_survives_json():
    scenario = repairlab.load(plant({"parts": None})).with_design({"parts": [2], "servers": 1, "replace_at": [None]})
    assert repairlab.load(json.loads(json.dumps(scenario.to_dict(), allow_nan=False))) == scenario
    assert scenario.build().assets[0].replace_at == math.inf

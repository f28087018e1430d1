from fractions import Fraction

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import repairlab
from tests.pooled_support import by_the_wording, pooled, small_pools

RULES = ["rif", "hf", "sif", "rip", "hp", "sp", "ir", "dedicated"]


def result(scenario, policy, **options):
    return repairlab.compare(scenario, [policy], **options)[policy]


def down(scenario, row):
    return [f["machines"] * (1 - up) for f, up in zip(scenario["fleet"], row.metrics["availability"], strict=True)]


def assert_matches_wording(scenario, policy):
    on_hand, short = by_the_wording(scenario, policy)
    row = result(scenario, policy)
    cost = scenario["holding_cost"] * on_hand + short @ [fleet["downtime_cost"] for fleet in scenario["fleet"]]
    assert row.method == "exact"
    assert row.cost == pytest.approx(cost, rel=1e-8)
    assert down(scenario, row) == pytest.approx(short, rel=1e-7, abs=1e-12)
    failures = sum((f["machines"] - d) * f["failure_rate"] for f, d in zip(scenario["fleet"], short, strict=True))
    assert row.metrics["utilisation"] == pytest.approx(failures / scenario["repair_rate"], rel=1e-7)


@pytest.mark.parametrize("fleets", [2, 3])
@pytest.mark.parametrize("policy", RULES)
@given(data=st.data())
@settings(max_examples=15)
def test_closed_form_matches_the_chain_of_its_wording(policy, fleets, data):
    scenario = data.draw(small_pools(policy, (fleets, fleets)))
    queue = sum(fleet["machines"] + fleet["reserved_spares"] for fleet in scenario["fleet"])
    assume(queue <= 7 or policy not in ("rif", "hf"))  # every order of the queue is a state
    assert_matches_wording(scenario, policy)


@pytest.mark.parametrize("policy", ["hp", "ir"])
@given(scenario=small_pools(fleets=(4, 5)))
@settings(max_examples=6)
def test_priority_is_exact_for_more_fleets(policy, scenario):
    assert_matches_wording(scenario, policy)


@pytest.mark.parametrize("policy", ["hp", "ir"])
@pytest.mark.parametrize("load", [0.9, 1.5])
def test_fleets_of_a_hundred(policy, load):
    fleet = {"machines": 100, "failure_rate": load / 100}
    fleets = fleet | {"reserved_spares": 4, "downtime_cost": 80}, fleet | {"reserved_spares": 2}
    assert_matches_wording(pooled(*fleets, shared_spares=9, priority=["fleet 1", "fleet 2"]), policy)


@pytest.mark.parametrize("policy", ["sif", "sp"])
@pytest.mark.parametrize("load", [Fraction(1, 1000), Fraction(9, 10), 1, 3, 10**6])
def test_like_fleets_on_one_shelf_are_one_birth_death_chain(policy, load):
    machines, spares, weights = 200, 7, [Fraction(1)]
    for broken in range(machines + spares):
        weights.append(weights[-1] * load * min(machines, machines + spares - broken) / machines)
    cost = sum(w * (max(spares - y, 0) + 20 * max(y - spares, 0)) for y, w in enumerate(weights)) / sum(weights)
    fleet = {"machines": 100, "failure_rate": float(load) / 100}
    assert result(pooled(fleet, fleet, shared_spares=spares), policy).cost == pytest.approx(float(cost), rel=1e-9)


def test_theorem_one_is_an_approximation_and_says_so():
    fleet = {"machines": 1, "failure_rate": 1, "reserved_spares": 0}
    scenario = pooled(fleet, fleet, fleet, shared_spares=0, priority=["fleet 1", "fleet 2", "fleet 3"])
    exact, approximate = result(scenario, "rip"), result(scenario, "rip", max_states=7)
    assert down(scenario, exact)[2] == pytest.approx(0.621053, abs=1e-6)
    assert down(scenario, approximate)[2] == pytest.approx(0.654837, abs=1e-6)
    assert (approximate.method, approximate.low, approximate.high) == ("approximate", None, None)


@pytest.mark.parametrize("policy", ["hp", "ir"])
@pytest.mark.parametrize("load", [0.6, 0.9, 1.2, 4])
def test_the_approximation_is_close_and_conserves_parts(policy, load):
    fleet = {"machines": 15, "failure_rate": load / 30, "reserved_spares": 2}
    fleets = [fleet | {"downtime_cost": cost} for cost in (80, 40, 20, 10)]
    scenario = pooled(*fleets, shared_spares=4, priority=[f"fleet {i}" for i in (1, 2, 3, 4)])
    exact, approximate = result(scenario, policy), result(scenario, policy, max_states=10)
    assert approximate.cost == pytest.approx(exact.cost, rel=0.06)
    failures = 15 * load / 30 * np.sum(approximate.metrics["availability"])
    assert failures == pytest.approx(2 * approximate.metrics["utilisation"], rel=1e-6)

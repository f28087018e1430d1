"""The learners at their default budgets. benchmarks/learning.py has all cases and seeds."""

import pytest

import repairlab
from tests.support import named_case

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("algorithm", "file", "name", "gap"),
    [
        ("ppo", "learning", "A", 0.02),
        ("ppo", "learning", "B", 0.02),
        ("dqn", "learning", "B", 0.03),
        ("q-learning", "learning", "B", 0.03),
        ("neural-value", "learning", "C", 0.003),
        ("neural-value", "pooled_spares", "one level per fleet", 0.02),
        ("neural-value", "age_replacement", "weibull", 0.02),
        ("neural-value", "k_out_of_n", "not_a_threshold", 0.02),
    ],
)
def test_compare_learns_nearly_the_optimum(algorithm, file, name, gap):
    row = repairlab.compare(named_case(file, name)["scenario"], ["optimal"], learn=[algorithm])[algorithm]
    assert row.method == "exact" and 0 <= row.gap <= gap

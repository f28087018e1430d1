"""One exact evaluation of an asset with 40 parts under heavy load, against the same chain by matrix exponentials.

Run it as `python -m benchmarks.age_replacement`. Each evaluation builds its system afresh, so nothing is cached.
"""

import time
from statistics import median

from scipy import stats

import repairlab
from repairlab.analytic.age_replacement.evaluation import evaluate
from tests.age_support import downtime_by_matrix_exponentials, plant

CASES = [
    ("gamma", 3.0, 0.25, 0.8),
    ("gamma", 0.2, 0.25, 0.8),
    ("weibull", 0.5, float("inf"), 0.1),
    ("weibull", 0.3, 2.0, 0.1),
]


def main() -> None:
    print(f"{'lifetime':<14}{'ours, ms':>10}{'peer, ms':>10}{'ratio':>8}{'difference':>12}")
    for family, shape, age, repair_rate in CASES:
        asset = {"lifetime": {"family": family, "shape": shape, "scale": 1 / 3}, "parts": 40, "replace_at": age}
        scenario = repairlab.load(plant(asset, servers=5, repair_rate=repair_rate))
        seconds = []
        for _ in range(21):
            started = time.perf_counter()
            ours = 1 - evaluate(scenario.build()).metrics["availability"][0]
            seconds.append(time.perf_counter() - started)
        life = (stats.gamma if family == "gamma" else stats.weibull_min)(shape, scale=1 / 3)
        started = time.perf_counter()
        theirs = downtime_by_matrix_exponentials(life, age, scenario.build().return_rates())
        peer, own = time.perf_counter() - started, median(seconds)
        name = f"{family} {shape:g}"
        print(f"{name:<14}{1e3 * own:>10.2f}{1e3 * peer:>10.0f}{peer / own:>8.0f}{abs(ours / theirs - 1):>12.0e}")


if __name__ == "__main__":
    main()

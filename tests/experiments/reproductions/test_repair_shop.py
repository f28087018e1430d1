import numpy as np
import pytest

from repairlab.experiments.reproductions import repair_shop as paper
from repairlab.experiments.reproductions.savings import savings

# Computed independently: the least, mean, median and greatest percentage saved.
SAVINGS = {
    ("dedicated", "fcfs"): (33.70, 39.19, 38.95, 43.77),
    ("dedicated", "priority"): (6.18, 40.37, 40.21, 63.70),
    ("dedicated", "myopic-r"): (38.07, 46.69, 45.68, 64.35),
    ("dedicated", "optimal"): (38.07, 47.04, 45.88, 64.45),
    ("fcfs", "priority"): (-15.85, 2.74, 1.82, 23.00),
    ("fcfs", "myopic-r"): (4.39, 11.71, 10.34, 26.32),
    ("fcfs", "optimal"): (5.86, 11.92, 10.45, 26.32),
    ("priority", "myopic-r"): (-2.97, 9.53, 8.23, 46.52),
    ("priority", "optimal"): (0.39, 10.08, 8.32, 48.24),
    ("myopic-r", "optimal"): (0.00, 0.65, 0.09, 7.30),
}


def test_a_sample_of_the_study_saves_within_its_range_at_proven_stocks(cli, monkeypatch):
    cases = paper.cases()
    assert len(cases) == 324
    monkeypatch.setattr(paper, "cases", lambda: cases[2:27:3])
    saved, proofs = cli("reproduce", "repair-shop", "--workers", 1, "--json").json["exhibits"]
    for (pair, _, _, recomputed), (names, (least, *_, greatest)) in zip(saved["rows"], SAVINGS.items(), strict=True):
        assert pair == " → ".join(names)
        assert all(least - 0.05 <= float(figure) <= greatest + 0.05 for figure in recomputed.split(", "))
    assert all(searched == proven for _, searched, proven in proofs["rows"])


@pytest.mark.slow
def test_the_study_gives_the_independent_figures():
    finished = [(case, case.run()) for case in paper.cases()]
    for pair, expected in SAVINGS.items():
        saved = savings(finished, *pair)
        assert (min(saved), np.mean(saved), np.median(saved), max(saved)) == pytest.approx(expected, abs=0.05)

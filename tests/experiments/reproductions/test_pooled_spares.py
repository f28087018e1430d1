import numpy as np
import pytest

from repairlab.experiments.reproductions import pooled_spares as paper
from repairlab.experiments.reproductions.savings import savings

STUDY = [case for case in paper.cases() if "u" in case.labels]
# Computed independently: the least, mean, median and greatest percentage saved.
SAVINGS = {
    ("dedicated", "rif"): (15.23, 38.90, 37.98, 68.76),
    ("dedicated", "hf"): (19.38, 45.72, 45.76, 71.94),
    ("dedicated", "sif"): (7.34, 36.67, 36.84, 56.04),
    ("dedicated", "rip"): (17.37, 42.49, 40.41, 72.88),
    ("dedicated", "hp"): (23.65, 50.64, 49.60, 74.66),
    ("dedicated", "ir"): (23.65, 50.64, 49.60, 74.66),
    ("dedicated", "sp"): (9.40, 41.94, 43.28, 59.22),
    ("rif", "hp"): (5.53, 19.55, 20.48, 34.70),
    ("hf", "hp"): (0, 9.32, 8.75, 31.43),
    ("sif", "hp"): (0, 20.16, 19.36, 65.62),
    ("rip", "hp"): (2.71, 13.68, 12.87, 25.79),
    ("sp", "hp"): (0, 14.07, 9.84, 61.83),
}


def test_a_sample_of_the_study_saves_within_its_range():
    assert len(STUDY) == 720
    finished = [(case, case.run()) for case in STUDY[::61]]
    for pair, (least, *_, greatest) in SAVINGS.items():
        assert all(least - 0.05 <= saved <= greatest + 0.05 for saved in savings(finished, *pair))


def test_the_four_tables_set_published_beside_recomputed():
    trips = [case for case in paper.cases() if case not in STUDY]
    still = next(case for case in trips if case.labels == {"policy": "hp", "column": 0, "levels": "searched"}).run()
    tables = paper.summarise([(STUDY[0], STUDY[0].run()), *((case, still) for case in trips)])
    assert [table.title[:7] for table in tables] == ["Table 1", "Table 2", "Table 3", "Table 4"]
    assert ["hp", "0", "13.6", "13.54"] in tables[2].rows


@pytest.mark.slow
def test_the_study_gives_the_independent_figures():
    finished = [(case, case.run()) for case in STUDY]
    for pair, expected in SAVINGS.items():
        saved = savings(finished, *pair)
        assert (min(saved), np.mean(saved), np.median(saved), max(saved)) == pytest.approx(expected, abs=0.05)
    assert savings(finished, "hp", "ir") == pytest.approx([0] * 720, abs=1e-6)

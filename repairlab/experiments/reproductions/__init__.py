"""The papers' tables and figures, published beside recomputed.

Each system has a module here with `cases() -> list[Case]` and `summarise(finished) -> list[Exhibit]`.
"""

from pathlib import Path
from tempfile import TemporaryDirectory

from repairlab.catalogue import module_of
from repairlab.errors import RepairLabError
from repairlab.experiments.exhibits import Exhibit
from repairlab.experiments.studies.runner import run_cases


def reproduce(
    system: str, out: Path | None = None, workers: int | None = None, cluster: str | None = None
) -> list[Exhibit]:
    """With `out`, results are kept there and an interrupted run resumes."""
    paper = module_of(system, "experiments.reproductions.{}")
    finished = []
    with TemporaryDirectory() as scratch:
        run = run_cases(f"Reproducing {system}", paper.cases(), out or Path(scratch), workers, cluster)
        for case, outcome in run.outcomes():
            if isinstance(outcome, str):
                raise RepairLabError(f"the tables would be incomplete, as the case {case.describe()} failed: {outcome}")
            finished.append((case, outcome))
    return paper.summarise(finished)

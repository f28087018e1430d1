"""The papers' tables and figures, published beside recomputed.

Each system has a module here with `cases() -> list[Case]` and `summarise(finished) -> list[Exhibit]`.
"""

from repairlab import progress
from repairlab.catalogue import module_of
from repairlab.experiments.exhibits import Exhibit


def reproduce(system: str) -> list[Exhibit]:
    paper = module_of(system, "experiments.reproductions")
    cases, finished = paper.cases(), []
    with progress.task(f"Reproducing {system}", len(cases)) as task:
        for case in cases:
            finished.append((case, case.run()))
            task.advance()
    return paper.summarise(finished)

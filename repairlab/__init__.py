"""RepairLab: what each policy costs in the long run, and how far that is from the best possible.

Importing it registers the environments. Everything else loads on first use, so that commands start quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

import gymnasium

from repairlab.catalogue import EPISODE_STEPS, SYSTEMS
from repairlab.errors import InputError, NotApplicable, NotConverged, RepairLabError
from repairlab.version import __version__ as __version__

if TYPE_CHECKING:
    from repairlab import mdp
    from repairlab.envs.single import Features
    from repairlab.experiments.fitting.fit import fit
    from repairlab.experiments.results import Result
    from repairlab.experiments.studies.study import study
    from repairlab.experiments.training import train
    from repairlab.report.comparison import Comparison
    from repairlab.scenarios.loading import load
    from repairlab.wiring import compare, make_env, make_sb3_env

__all__ = [
    "Comparison",
    "Features",
    "InputError",
    "NotApplicable",
    "NotConverged",
    "RepairLabError",
    "Result",
    "compare",
    "fit",
    "load",
    "make_env",
    "make_sb3_env",
    "mdp",
    "study",
    "train",
]

_HOMES = {
    "Comparison": "report.comparison",
    "Features": "envs.single",
    "Result": "experiments.results",
    "compare": "wiring",
    "fit": "experiments.fitting.fit",
    "load": "scenarios.loading",
    "make_env": "wiring",
    "make_sb3_env": "wiring",
    "study": "experiments.studies.study",
    "train": "experiments.training",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"repairlab.{_HOMES[name]}"), name)
    if name in __all__:
        return import_module(f"repairlab.{name}")
    raise AttributeError(f"module 'repairlab' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__


for _system, _entry in SYSTEMS.items():
    gymnasium.register(
        f"repairlab/{_entry.environment}",
        entry_point="repairlab.wiring:registered_env",
        vector_entry_point="repairlab.wiring:registered_vector_env",
        max_episode_steps=EPISODE_STEPS,
        kwargs={"system": _system, "scenario": _entry.default_example},
    )

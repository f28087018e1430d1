"""The built-in systems, by name.

A system has the same name and the same files in each folder, so an entry here is all the generic
code has to know. Modules are imported on first use, which keeps start-up quick.
"""

from dataclasses import dataclass
from importlib import import_module
from types import ModuleType

from repairlab.errors import InputError, unknown

EPISODE_STEPS = 10_000  # after which every environment is truncated, by default


@dataclass(frozen=True)
class Entry:
    environment: str
    default_example: str


SYSTEMS = {
    "repair-shop": Entry("RepairShop-v0", "two-fleets"),
    "pooled-spares": Entry("PooledSpares-v0", "pooled"),
    "age-replacement": Entry("AgeReplacement-v0", "gearbox"),
    "k-out-of-n": Entry("KOutOfN-v0", "sonar"),
    "supply-network": Entry("SupplyNetwork-v0", "small-network"),
}
TABLE_SYSTEM, TABLE_ROWS = "repair-shop", "fleet"  # what a table stands for when it comes alone


def module_of(system: object, path: str) -> ModuleType:
    """Import a system's module by a path such as "scenarios.{}.scenario"."""
    if not isinstance(system, str) or system not in SYSTEMS:
        raise InputError(unknown("system", system, SYSTEMS))
    return import_module("repairlab." + path.format(system.replace("-", "_")))

"""What a comparison found, and its form as strict JSON."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from typing import Any, Self

import numpy as np

from repairlab.errors import InputError, unknown
from repairlab.experiments.exhibits import Cell, Exhibit, exhibit_from_dict, exhibit_to_dict
from repairlab.mdp.estimate import Method, Metrics
from repairlab.scenarios.schema import Design

JSON_SCHEMA = 1


@dataclass(frozen=True)
class Result:
    """One row of a comparison."""

    policy: str
    method: Method
    cost: float
    low: float | None
    high: float | None
    gap: float | None
    versus: dict[str, Any] | None
    design: Design
    design_proven: bool | None
    metrics: Metrics
    seconds: float
    notes: Sequence[str] = ()
    exhibits: Sequence[Exhibit] = ()

    def to_dict(self) -> dict[str, Any]:
        data = {field.name: getattr(self, field.name) for field in fields(self)}
        return plain(data | {"exhibits": [exhibit_to_dict(exhibit) for exhibit in self.exhibits]})

    def flat(self) -> dict[str, Cell]:
        """The figures, with nested fields spread over keys such as `design.spares.1`."""
        return dict(_leaves({k: v for k, v in self.to_dict().items() if k not in ("notes", "exhibits")}))

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        return cls(**{**data, "exhibits": [exhibit_from_dict(exhibit) for exhibit in data["exhibits"]]})


@dataclass(frozen=True)
class Skipped:
    policy: str
    reason: str


@dataclass(frozen=True)
class Comparison:
    """Policies on one scenario, best first. `comparison["optimal"]` picks a row by name."""

    system: str
    seed: int
    results: list[Result]
    skipped: list[Skipped]
    notes: Sequence[str] = ()

    def __getitem__(self, policy: str) -> Result:
        rows = {result.policy: result for result in self.results}
        if policy not in rows:
            reasons = [f"{policy} was skipped: {s.reason}" for s in self.skipped if s.policy == policy]
            raise InputError(reasons[0] if reasons else unknown("policy", policy, rows))
        return rows[policy]

    def to_dict(self) -> dict[str, Any]:
        return {
            "schema": JSON_SCHEMA,
            "system": self.system,
            "seed": self.seed,
            "results": [result.to_dict() for result in self.results],
            "skipped": [asdict(skipped) for skipped in self.skipped],
            "notes": list(self.notes),
        }

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        results = [Result.from_dict(result) for result in data["results"]]
        return cls(data["system"], data["seed"], results, [Skipped(**s) for s in data["skipped"]], data["notes"])


def plain(value: Any) -> Any:
    """`value` in JSON's own types, with None for what is not finite."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _leaves(value: Any, path: str = "") -> Iterator[tuple[str, Cell]]:
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value, 1):
            yield from _leaves(item, f"{path}.{key}" if path else str(key))
    elif path != "versus":  # an absent `versus` leaves its own columns empty
        yield path, value

"""The columns that a table of a scenario's rows may have, worked out from the rows' schema."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum
from typing import Annotated, Any, Literal, NamedTuple, get_args, get_origin

from repairlab.scenarios.reader.headers import Vocabulary
from repairlab.scenarios.schema import MAX_ROWS, Section


class Dimension(Enum):
    NONE = "no time"
    DURATION = "a duration"
    RATE = "a rate"
    COST_RATE = "a cost per unit time"


_DURATIONS = {"time", "time_per_distance", "mean_time_to_failure", "replace_at", "mean", "scale", "horizon"}
_RATES = {"growth", "capacity", "repair_centre.man_hours"}
_SHARES = ("defect_rate",)
_COST_RATES = {f"{kind}_cost" for kind in ("holding", "downtime", "part", "server", "spare", "backorder")}
_SPELLINGS = {
    "name": "fleet name|asset name|fleet?|asset?|machine type?|equipment type?|equipment?|type?|group?|machine?",
    "machines": "machine count|fleet size|units?|quantity?|qty?|size?|count?",
    "spares": "spare|spare machines|spare units|spare parts|spares held|spares on hand|spare stock|stock?|stock level?",
    "mean_time_to_failure": "MTBF|MTTF|time between failures|time between failure|time to failure|mean life?",
    "mean_repair_time": "MTTR|repair time|time to repair|repair duration",
    "holding_cost": "holding costs|holding|carrying cost|cost of holding|storage cost?",
    "downtime_cost": "downtime costs|cost of downtime|outage cost?|shortage cost?",
    "lifetime.family": "distribution",
    "lifetime.mean": "mean life|MTBF|MTTF",
}


@dataclass(frozen=True)
class Slot:
    """Where a column's cells go. A field of a nested section has a dotted name."""

    types: frozenset[Any]
    dimension: Dimension
    required: bool

    @property
    def is_numeric(self) -> bool:
        return not self.types & {list, dict, bool} and bool(self.types & {int, float})


class RowList(NamedTuple):
    kind: str  # the scenario's name for a row, such as "fleet"
    row: type[Section]
    limit: int


def dimension_of(field: str) -> Dimension:
    """Fields are named alike in every system, so the name tells how a change of time unit acts on one."""
    name = field.rpartition(".")[2]
    if name in _DURATIONS or name.endswith("_time"):
        return Dimension.DURATION
    if _RATES & {field, name} or (name.endswith("_rate") and not name.endswith(_SHARES)):
        return Dimension.RATE
    return Dimension.COST_RATE if name in _COST_RATES else Dimension.NONE


def row_lists(schema: type[Section]) -> dict[str, RowList]:
    """The fields that hold a list of rows, and so may name a table."""
    found = {}
    for name, field in schema.model_fields.items():
        types = set(_types(field.annotation))
        limit = next((rule.max_length for rule in field.metadata if hasattr(rule, "max_length")), MAX_ROWS)
        if list in types and (row := next(filter(_is_section, types), None)):
            found[name] = RowList(name, row, limit)
    return found


def slots(kind: str, row: type[Section], prefix: str = "") -> dict[str, Slot]:
    found: dict[str, Slot] = {}
    for name, field in row.model_fields.items():
        types = frozenset(_types(field.annotation))
        nested = list(filter(_is_section, types))
        if not nested:
            found[prefix + name] = Slot(types, dimension_of(f"{kind}.{name}"), field.is_required())
        elif not types & {list, dict}:
            inner = slots(name, nested[0], f"{prefix}{name}.")
            found |= {key: Slot(s.types, s.dimension, s.required and field.is_required()) for key, s in inner.items()}
    return found


def vocabulary(kind: str, fields: dict[str, Slot]) -> Vocabulary:
    """A field goes by its name, by the last part of that if no other shares it, and by the trade's words."""
    endings = Counter(field.rpartition(".")[2] for field in fields)
    spellings = {}
    for field in fields:
        ending = field.rpartition(".")[2]
        own = [kind] * (field == "name") + [field] + [ending] * (endings[ending] == 1)
        spellings[field] = "|".join([*own, _SPELLINGS.get(field, field)])
    return Vocabulary(spellings)


def _types(annotation: Any) -> Iterator[Any]:
    """Every plain type in an annotation, containers and their contents alike."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Literal:
        yield Literal
    elif origin is None:
        yield annotation
    else:
        if origin in (list, tuple, dict):
            yield dict if origin is dict else list
        for argument in arguments[:1] if origin is Annotated else arguments[-1:] if origin is dict else arguments:
            yield from _types(argument)


def _is_section(kind: object) -> bool:
    return isinstance(kind, type) and issubclass(kind, Section)

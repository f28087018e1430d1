"""The paper's printed tables, and its systems as scenarios."""

import csv
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

PART_COST = 0.25
ERLANG_3 = {"family": "gamma", "shape": 3, "mean": 1.0}
ERLANG_6 = {"family": "gamma", "shape": 6, "mean": 2.0}


def published(table: str) -> list[dict[str, str]]:
    with (Path(__file__).parent / f"table_{table}.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def scenario(
    assets: Sequence[Mapping[str, Any]], servers: int, server_cost: float, repair_rate: float = 1.0
) -> dict[str, Any]:
    rows = [{"name": f"asset {i}", "part_cost": PART_COST, **asset} for i, asset in enumerate(assets, 1)]
    shop = {"repair_rate": repair_rate, "servers": servers, "server_cost": server_cost}
    return {"system": "age-replacement", **shop, "asset": rows}

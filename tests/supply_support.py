"""Small supply networks, as plain data."""

from hypothesis import strategies as st

import repairlab


def network(**changes):
    """One region with two local warehouses, to plan. A dict changes a table's first row, and None removes a field."""
    data = {
        "system": "supply-network",
        "horizon": 2.0,
        "intervals": 1,
        "unit": [
            {
                "name": "pump",
                "failure_rate": 0.5,
                "repairability": 0.8,
                "price": 10.0,
                "holding_cost": 2.0,
                "backorder_cost": 60.0,
            }
        ],
        "base": [
            {"name": "a", "local": "north", "installed": {"pump": 6}},
            {"name": "b", "local": "south", "installed": {"pump": 2}},
        ],
        "local": [{"name": "north", "central": "depot"}, {"name": "south", "central": "depot"}],
        "central": [{"name": "depot"}],
        "repair_centre": [{"name": "shop"}, {"name": "away", "outside": True}],
        "repair": [
            {"centre": "shop", "unit": "pump", "time": 0.2, "cost": 1.0, "man_hours": 10.0},
            {"centre": "away", "unit": "pump", "time": 0.3, "cost": 3.0},
        ],
        "supplier": [{"name": "cheap"}, {"name": "quick"}],
        "offer": [
            {"supplier": "cheap", "item": "pump", "lead_time": 0.6, "price": 6.0, "defect_rate": 0.2},
            {"supplier": "quick", "item": "pump", "lead_time": 0.2, "price": 14.0},
        ],
        "transport": {"time": 0.05, "cost": 0.5},
    }
    return changed(data, **changes)


def changed(data, **changes):
    data = dict(data)
    for key, change in changes.items():
        if isinstance(change, dict) and isinstance(data.get(key), list):
            data[key] = [changed(data[key][0], **change), *data[key][1:]]
        else:
            data[key] = change
    return {key: value for key, value in data.items() if value is not None}


def with_part(data, **fields):
    part = {"name": "seal", "unit": "pump", "share": 0.7, "price": 2.0, "holding_cost": 0.5, **fields}
    offer = {"supplier": "quick", "item": "seal", "lead_time": 0.15}
    return data | {"part": [part], "offer": [*data["offer"], offer]}


def stocked(data, **levels):
    """`data` with each named warehouse's stock of pumps."""

    def rows(table):
        return [row | {"stock": row.get("stock", {}) | {"pump": levels.get(row["name"], 0)}} for row in data[table]]

    return data | {"local": rows("local"), "central": rows("central")}


def neighbourly(data):
    """`data` in which every warehouse may borrow from the others of its echelon."""

    def rows(table):
        names = [row["name"] for row in data[table]]
        return [row | {"neighbours": [name for name in names if name != row["name"]]} for row in data[table]]

    return data | {"local": rows("local"), "central": rows("central")}


def lateral(data):
    prices = {"emergency_time": 0.2, "emergency_cost": 8.0, "lateral_cost": 1.0}
    return changed(neighbourly(data), lateral_supply=True, unit=prices)


def two_regions(data):
    return data | {
        "local": [{"name": "north", "central": "depot"}, {"name": "south", "central": "annex"}],
        "central": [{"name": "depot"}, {"name": "annex"}],
    }


@st.composite
def networks(draw):
    """Tiny networks whose limits often bind."""
    data = network(
        intervals=draw(st.integers(1, 2)),
        interval_cost=1.0,
        unit={
            "backorder_cost": draw(st.floats(5, 80)),
            "direct_share": draw(st.sampled_from([0, 0.3])),
            "availability_target": draw(st.sampled_from([None, 0.98])),
            "max_lead_time": draw(st.sampled_from([None, 0.4])),
            "max_defect_rate": draw(st.sampled_from([None, 0.1])),
        },
        base={"installed": {"pump": 3}, "growth": {"pump": draw(st.floats(-1, 1))}},
        repair_centre={"man_hours": draw(st.sampled_from([None, 11.0, 20.5]))},
        supplier={"capacity": draw(st.sampled_from([None, 0.41]))},
    )
    data = two_regions(data) if draw(st.booleans()) else data
    return changed(data, central={"opening_stock": {"pump": draw(st.integers(0, 3))}})


def planned(data, planner="milp"):
    return repairlab.compare(data, [planner])[planner]

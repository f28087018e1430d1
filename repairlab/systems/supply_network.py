"""Running a supply network whose stocks are fixed. All times are exponential.

A region is a central warehouse with its local ones. Units in service fail at rate α each, and a
local warehouse replaces them. Three kinds of decision follow events:

- shortage: the local warehouse is empty and a neighbour is not. Wait, or borrow. A borrowed unit
  is charged its journey's downtime at once, and the lender's region takes the failed one.
- repair: inspection has found the failed unit repairable. Choose a centre. The others are bought anew.
- dispatch: ship one unit from the central warehouse to a local one that is below its level, or wait.

Time passes only after a dispatch decision, until the next event. A repair of h man-hours and mean
turnaround T draws h/T man-hours per unit time; a centre asked for more than it has slows all its
repairs in proportion.
"""

import math
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from repairlab.mdp.model import Array, ListedModel, Outcomes, Step, Tallies, Variable

DISPATCH, SHORTAGE, REPAIR, _INSPECTION = range(4)  # an inspection is settled within its step
WAIT = 0


class Counts(NamedTuple):
    """Views into a batch of states. `site` is a local warehouse in a shortage, and else a central one."""

    net: Array  # batch × units × locals: on hand less backorders
    inbound: Array  # batch × units × locals
    on_hand: Array  # batch × units × centrals
    repairing: Array  # batch × units × centrals × centres
    on_order: Array  # batch × units × centrals
    decision: Array
    unit: Array
    site: Array


@dataclass(eq=False)
class SupplyNetwork(ListedModel):
    """Arrays are indexed by unit (U), local warehouse (L), central warehouse (C) and repair centre (R)."""

    units: list[str]
    locals: list[str]
    centrals: list[str]
    centres: list[str]
    region: Array  # L
    installed: Array  # U × L
    local_stock: Array  # U × L
    central_stock: Array  # U × C
    failure_rate: Array  # U, as are the next four
    repairability: Array
    holding_cost: Array
    backorder_cost: Array
    inspection_cost: Array
    delivery_cost: Array  # U × L, to the bases
    ship_time: Array  # L
    ship_cost: Array  # L
    lateral_time: Array  # borrower × lender; infinite between strangers
    lateral_cost: Array  # U × borrower × lender
    turnaround: Array  # U × C × R; infinite without the expertise
    repair_cost: Array  # U × C × R
    man_hours: Array  # U × R
    capacity: Array  # R
    usual_centre: Array  # U × C
    lead_time: Array  # U × C, for a sound unit
    purchase_cost: Array  # U × C, likewise

    def __post_init__(self) -> None:
        self._members = self.region == np.arange(len(self.centrals))[:, None]
        self._most_down = np.ceil(self.installed).astype(np.int64)
        self._shapes = [self.installed.shape] * 2 + [self.lead_time.shape, self.turnaround.shape, self.lead_time.shape]
        self._edges = np.cumsum([0, *map(math.prod, self._shapes)])
        self._effort = self.man_hours[:, None] / self.turnaround
        self._ship_rate = 1 / np.where(self.ship_time > 0, self.ship_time, np.inf)
        self.first_borrow, self.first_repair = 1 + len(self.locals), 1 + 2 * len(self.locals)
        self.actions = [
            "wait",
            *(f"ship to {name}" for name in self.locals),
            *(f"borrow from {name}" for name in self.locals),
            *(f"repair at {name}" for name in self.centres),
        ]
        self.variables = self._variables()

    def _variables(self) -> list[Variable]:
        def block(label: str, places: list[str], low: Array | int, high: Array) -> list[Variable]:
            names = [f"{unit} {label} {place}" for unit, place in product(self.units, places)]
            lows = np.broadcast_to(low, high.shape)
            return [Variable(n, int(a), int(b)) for n, a, b in zip(names, lows.flat, high.flat, strict=True)]

        span = self.local_stock + self._most_down
        owned = self.central_stock + span @ self._members.T
        benches = [f"{centre} for {central}" for central, centre in product(self.centrals, self.centres)]
        return [
            *block("at", self.locals, -self._most_down, self.local_stock),
            *block("bound for", self.locals, 0, span * (self.ship_time > 0)),
            *block("at", self.centrals, 0, owned),
            *block("in repair at", benches, 0, owned[..., None] * np.isfinite(self.turnaround)),
            *block("on order for", self.centrals, 0, owned * (self.repairability < 1)[:, None]),
            Variable("decision", DISPATCH, REPAIR),
            Variable("unit", 0, len(self.units) - 1),
            Variable("site", 0, max(len(self.locals), len(self.centrals)) - 1),
        ]

    def counts(self, states: Array) -> Counts:
        blocks = zip(self._edges, self._edges[1:], self._shapes, strict=False)
        return Counts(*(states[:, a:b].reshape(len(states), *shape) for a, b, shape in blocks), *states[:, -3:].T)

    def initial_state(self) -> Array:
        states = np.zeros((1, len(self.variables)), dtype=np.int64)
        now = self.counts(states)
        now.net[:], now.on_hand[:] = self.local_stock, self.central_stock
        return states[0]

    def state_count(self) -> int:
        span = self.local_stock + self._most_down
        if span.sum() > 1000:
            return math.prod(int(v.high - v.low) + 1 for v in self.variables)
        count = len(self.units) * (2 * len(self.centrals) + int(np.isfinite(self.lateral_time).any(axis=1).sum()))
        for u, c in np.ndindex(self.central_stock.shape):
            ways = np.ones(1, dtype=object)  # by how many units the region's locals are owed
            for most, travels in zip(span[u, self._members[c]], self.ship_time[self._members[c]] > 0, strict=True):
                ways = np.convolve(ways, np.arange(most + 1, 0, -1).astype(object) ** int(travels))
            away = int(np.isfinite(self.turnaround[u, c]).sum() + (self.repairability[u] < 1))
            stock = int(self.central_stock[u, c])
            count *= sum(way * math.comb(stock + owed + away, away) for owed, way in enumerate(ways))
        return count

    def allowed(self, states: Array) -> Array:
        """Waiting is forbidden while the central warehouse could cover a backorder, so events never cease."""
        now, rows = self.counts(states), np.arange(len(states))
        local, central = self.sites(now)
        net = now.net[rows, now.unit]
        position = net + now.inbound[rows, now.unit]
        can_ship = (now.decision == DISPATCH) & (now.on_hand[rows, now.unit, central] > 0)
        ship = can_ship[:, None] & self._members[central] & (position < self.local_stock[now.unit])
        borrow = (now.decision == SHORTAGE)[:, None] & np.isfinite(self.lateral_time[local]) & (net > 0)
        repair = (now.decision == REPAIR)[:, None] & np.isfinite(self.turnaround[now.unit, central])
        wait = ~(repair.any(axis=1) | (ship & (position < 0)).any(axis=1))
        return np.column_stack([wait, ship, borrow, repair])

    def sites(self, now: Counts) -> tuple[Array, Array]:
        """The local warehouse that is short, if one is, and the central one that the decision concerns."""
        local = np.minimum(now.site, len(self.locals) - 1)
        central = np.minimum(now.site, len(self.centrals) - 1)
        return local, np.where(now.decision == SHORTAGE, self.region[local], central)

    def load(self, now: Counts) -> Array:
        """The man-hours asked of each centre, as a share of those it has."""
        return np.einsum("bucr,ucr->br", now.repairing, self._effort) / self.capacity

    def sample(self, states: Array, actions: Array, rng: np.random.Generator) -> Step:
        following, chances, accrued = self._decide(states, actions)
        event_draws, inspection_draws = rng.random((2, len(states)))
        cumulative = chances.cumsum(axis=1)
        self._happen(following, (cumulative <= (event_draws * cumulative[:, -1])[:, None]).sum(axis=1))
        self._inspect(following, inspection_draws < self.repairability[following[:, -2]])
        return Step(following, *accrued)

    def outcomes(self, states: Array, actions: Array) -> Outcomes:
        decided, chances, accrued = self._decide(states, actions)
        rows, events = np.nonzero(chances)
        moved = decided[rows]
        self._happen(moved, events)
        now = self.counts(moved)
        repaired = np.where(now.decision == _INSPECTION, self.repairability[now.unit], 1.0)
        probabilities = np.zeros((*chances.shape, 2))
        following = np.zeros((*probabilities.shape, len(self.variables)), dtype=states.dtype)
        for verdict, share in enumerate([1 - repaired, repaired]):
            inspected = moved.copy()
            self._inspect(inspected, np.full(len(moved), bool(verdict)))
            probabilities[rows, events, verdict] = chances[rows, events] * share
            following[rows, events, verdict] = inspected
        shape = (len(states), 2 * chances.shape[1])
        return Outcomes(probabilities.reshape(shape), following.reshape(*shape, len(self.variables)), *accrued)

    def _decide(self, states: Array, actions: Array) -> tuple[Array, Array, tuple[Array, Array, Tallies]]:
        """The states once the actions are taken, the chance of each event, and what accrues until it."""
        decided = states.copy()
        now = self.counts(decided)
        passes = now.decision == DISPATCH
        charges, waits = self._act(now, actions)
        down = np.maximum(-now.net, 0)
        running = np.maximum(self.installed - down, 0)
        failures = self.failure_rate[:, None] * running
        load = self.load(now)
        repairs = now.repairing / self.turnaround / np.maximum(load, 1)[:, None, None]
        blocks = [failures, now.inbound * self._ship_rate, repairs, now.on_order / self.lead_time]
        rates = np.hstack([block.reshape(len(states), math.prod(block.shape[1:])) for block in blocks])
        time = passes / np.where(passes, rates.sum(axis=1), 1)
        owned = self.local_stock.sum(axis=1) + self.central_stock.sum(axis=1)
        costs = {
            "holding_cost": time * (self.holding_cost @ owned),
            "backorder_cost": (time[:, None] * down.sum(axis=2) + waits) @ self.backorder_cost,
            "inspection_cost": time * (failures.sum(axis=2) @ self.inspection_cost),
            "purchase_cost": time * np.einsum("buc,uc->b", now.on_order, self.purchase_cost / self.lead_time),
            **charges,
        }
        costs["transport_cost"] += time * np.einsum("bul,ul->b", failures, self.delivery_cost)
        gauges = {
            "availability": (time[:, None] * running.sum(axis=2) - waits) / self.installed.sum(axis=1),
            "utilisation": time[:, None] * np.minimum(load, 1),
        }
        chances = np.column_stack([rates * time[:, None], ~passes])
        return decided, chances, (np.sum(list(costs.values()), axis=0), time, costs | gauges)

    def _act(self, now: Counts, actions: Array) -> tuple[dict[str, Array], Array]:
        """Take the actions, in place. Returns their charges, and each unit's downtime for borrowing."""
        transport, lateral, repair = np.zeros((3, len(actions)))
        waits = np.zeros((len(actions), len(self.units)))

        def taking(first: int, count: int) -> tuple[Array, Array, Array, Array]:
            rows = np.flatnonzero((first <= actions) & (actions < first + count))
            return rows, now.unit[rows], now.site[rows], actions[rows] - first

        rows, unit, central, local = taking(1, len(self.locals))
        now.on_hand[rows, unit, central] -= 1
        now.inbound[rows, unit, local] += self.ship_time[local] > 0
        now.net[rows, unit, local] += self.ship_time[local] == 0
        transport[rows] = self.ship_cost[local]

        rows, unit, local, lender = taking(self.first_borrow, len(self.locals))
        now.net[rows, unit, local] += 1
        now.net[rows, unit, lender] -= 1
        now.site[rows] = lender
        lateral[rows], waits[rows, unit] = self.lateral_cost[unit, local, lender], self.lateral_time[local, lender]

        rows, unit, central, centre = taking(self.first_repair, len(self.centres))
        now.repairing[rows, unit, central, centre] += 1
        repair[rows] = self.repair_cost[unit, central, centre]

        short = now.decision == SHORTAGE
        now.site[short] = self.region[now.site[short]]
        now.decision[:] = np.where(short, _INSPECTION, DISPATCH)
        return {"transport_cost": transport, "lateral_cost": lateral, "repair_cost": repair}, waits

    def _happen(self, states: Array, events: Array) -> None:
        """Events are failures, arrivals, finished repairs and deliveries, in that order, and last nothing."""
        now, first = self.counts(states), 0

        def meeting(shape: tuple[int, ...]) -> tuple[Array, ...]:
            nonlocal first
            rows = np.flatnonzero((first <= events) & (events < first + math.prod(shape)))
            unit, *places = np.unravel_index(events[rows] - first, shape)
            now.unit[rows], first = unit, first + math.prod(shape)
            return rows, unit, *places

        rows, unit, local = meeting(self.installed.shape)
        now.net[rows, unit, local] -= 1
        lenders = np.isfinite(self.lateral_time[local]) & (now.net[rows, unit] > 0)
        short = (now.net[rows, unit, local] < 0) & lenders.any(axis=1)
        now.decision[rows] = np.where(short, SHORTAGE, _INSPECTION)
        now.site[rows] = np.where(short, local, self.region[local])

        rows, unit, local = meeting(self.installed.shape)
        now.inbound[rows, unit, local] -= 1
        now.net[rows, unit, local] += 1
        now.site[rows] = self.region[local]

        for source in (now.repairing, now.on_order):
            rows, unit, central, *centre = meeting(source.shape[1:])
            source[rows, unit, central, *centre] -= 1
            now.on_hand[rows, unit, central] += 1
            now.site[rows] = central

    def _inspect(self, states: Array, repairable: Array) -> None:
        now = self.counts(states)
        due = now.decision == _INSPECTION
        scrapped = np.flatnonzero(due & ~repairable)
        now.on_order[scrapped, now.unit[scrapped], now.site[scrapped]] += 1
        now.decision[due] = np.where(repairable[due], REPAIR, DISPATCH)

    def routine(self, states: Array, borrow: bool) -> Array:
        """Ship to the local warehouse with the least cover, and repair at the usual centre while it has
        room, or else at the cheapest that has. With `borrow`, a shortage goes to the nearest lender."""
        now, rows = self.counts(states), np.arange(len(states))
        local, central = self.sites(now)
        demand = self.installed[now.unit] / (1 + self.installed.max())  # below 1, so it only breaks ties
        cover = (now.net + now.inbound)[rows, now.unit] - demand
        excess = np.maximum(self.load(now) + self._effort[now.unit, central] / self.capacity - 1, 0)
        by_cost = self.repair_cost.argsort(axis=2, kind="stable").argsort(axis=2)[now.unit, central] + 1
        by_cost[rows, self.usual_centre[now.unit, central]] = 0
        crowding = np.where(excess > 1e-9, len(self.centres) + 1 + excess, by_cost)
        last_resort = np.finfo(float).max
        lending = self.lateral_time[local] if borrow else np.full(cover.shape, np.inf)
        ranks = np.column_stack([np.full(len(states), last_resort), cover, lending, crowding])
        return np.where(self.allowed(states), ranks, np.inf).argmin(axis=1)

    def baseline(self, states: Array) -> Array:
        return self.routine(states, borrow=True)

    def features(self, states: Array) -> Array:
        now = self.counts(states)
        local_scale = np.maximum(self.local_stock, 2)
        scale = np.maximum(self.central_stock + self.local_stock @ self._members.T, 2) / 2
        local, central = self.sites(now)
        blocks = [
            np.maximum(now.net, 0) / local_scale,
            np.maximum(-now.net, 0) / 2,
            now.net > 0,
            now.inbound / local_scale,
            now.on_hand / scale,
            (now.repairing / scale[..., None])[:, np.isfinite(self.turnaround)],
            now.on_order / scale,
            np.minimum(self.load(now), 3),
            now.decision[:, None] == np.arange(REPAIR + 1),
            now.unit[:, None] == np.arange(1, len(self.units)),
            central[:, None] == np.arange(1, len(self.centrals)),
            (now.decision == SHORTAGE)[:, None] & (local[:, None] == np.arange(len(self.locals))),
        ]
        return np.hstack([block.reshape(len(states), math.prod(block.shape[1:])) for block in blocks], dtype=float)

    def describe(self, state: Array) -> str:
        now = self.counts(np.asarray(state, dtype=np.int64)[None])
        (local,), (central,) = self.sites(now)
        unit = self.units[now.unit[0]]
        question = {
            DISPATCH: f"{self.centrals[central]} may ship a {unit}",
            SHORTAGE: f"{self.locals[local]} is short of a {unit}",
            REPAIR: f"{self.centrals[central]} has a {unit} to repair",
        }[now.decision[0]]
        held = [f"{v.name}: {value:.0f}" for v, value in zip(self.variables[:-3], state, strict=False) if value]
        return "; ".join([question, *held])

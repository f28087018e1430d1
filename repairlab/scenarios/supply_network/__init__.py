"""The supply network's scenario: one to plan if it has a horizon, and else one to run."""

from repairlab.scenarios.supply_network.scenario import SupplyNetworkScenario

SCHEMA = SupplyNetworkScenario

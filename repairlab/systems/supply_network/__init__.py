"""A supply network with fixed stocks, as a system to control."""

from repairlab.systems.supply_network.dynamics import SupplyNetwork

__all__ = ["SupplyNetwork"]

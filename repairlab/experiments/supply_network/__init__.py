"""The supply network's planners and control policies."""

from repairlab.experiments.supply_network.lab import SupplyNetworkLab

LAB = SupplyNetworkLab

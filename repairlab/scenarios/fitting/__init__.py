"""Scenario parameters from logs: lifetimes from ages at failure, and rates from work orders."""

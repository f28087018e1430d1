"""Gymnasium and Stable-Baselines3 adapters for any model."""

"""Closed forms, queueing evaluators and approximations."""

"""Policies: the rules of each system, and the learners."""

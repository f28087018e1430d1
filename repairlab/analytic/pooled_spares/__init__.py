"""Pooled spares: costs without simulation."""

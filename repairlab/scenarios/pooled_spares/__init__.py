"""Pooled spares: the fields of its scenario."""

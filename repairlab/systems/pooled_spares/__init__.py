"""Pooled spares: what happens and what it costs."""

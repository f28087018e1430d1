"""Comparisons, design searches, studies and reproductions."""

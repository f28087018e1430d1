"""Age replacement: the fields of its scenario."""

"""The repair shop: the fields of its scenario."""

"""The supply network: the fields of its scenario."""

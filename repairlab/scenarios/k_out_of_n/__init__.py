"""The k-out-of-N system: the fields of its scenario."""

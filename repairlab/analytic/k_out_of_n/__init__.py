"""The k-out-of-N system: costs without simulation."""

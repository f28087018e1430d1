"""The supply network: costs without simulation."""

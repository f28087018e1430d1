"""The repair shop: costs without simulation."""

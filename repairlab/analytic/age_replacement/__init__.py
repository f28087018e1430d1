"""Age replacement: costs without simulation."""

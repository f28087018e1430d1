"""Age replacement: what happens and what it costs."""

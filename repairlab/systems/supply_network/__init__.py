"""The supply network: what happens and what it costs."""

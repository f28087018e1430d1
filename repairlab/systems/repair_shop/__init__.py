"""The repair shop: what happens and what it costs."""

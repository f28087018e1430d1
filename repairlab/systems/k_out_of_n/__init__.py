"""The k-out-of-N system: what happens and what it costs."""

"""What happens in each system, and what it costs."""

"""What a plan for a supply network costs, by queueing formulas."""

"""Many cases at once: a study file, the workers that run its cases, the store of results, and their summary."""

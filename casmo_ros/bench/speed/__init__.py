"""How fast the planner is, in CPU seconds on one thread."""

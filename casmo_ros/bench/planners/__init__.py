"""The planners against each other, against what a user would assemble, and against the optimum."""

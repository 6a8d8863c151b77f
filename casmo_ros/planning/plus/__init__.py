"""casmo-plus: simulated annealing on the expected detection time. docs/planning.md explains it."""

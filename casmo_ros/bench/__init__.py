"""Experiments, baselines and benchmarks."""

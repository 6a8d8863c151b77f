"""Searching without a map: beside the same planner with one, a frontier baseline, and OctoMap."""

"""Subgoals, visibility, the tree and the planners."""

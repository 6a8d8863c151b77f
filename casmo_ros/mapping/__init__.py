"""Matching depth to a map, and fusing it into one. docs/localising.md explains the first."""

"""Bags, replay and the report."""

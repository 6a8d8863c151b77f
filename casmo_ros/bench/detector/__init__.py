"""Scores a detector on labelled pictures, and fits the sensor model to what it found."""

"""Cameras, YOLO back ends, and the way from a box to a confirmed target."""

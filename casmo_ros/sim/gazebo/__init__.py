"""Gazebo as a back end of the simulator: it does the physics and renders the camera."""

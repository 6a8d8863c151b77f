"""The built-in world, its camera and its MAVLink vehicle."""

"""The drone's parts and the signals between them, wired once. ROS and the flight in one process only carry them."""

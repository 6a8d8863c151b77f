"""Gazebo, and PX4 in it."""

from __future__ import annotations

from dataclasses import dataclass

from casmo_ros.settings.schema import Section, setting


@dataclass(frozen=True)
class GazeboSettings(Section):
    SECTION = "gazebo"

    attach: bool = setting(False, "Use a Gazebo and a PX4 that already run the world that `casmo world` wrote.")
    px4: str = setting(
        "/opt/px4-gazebo",
        "PX4's px4-gazebo package, or a built PX4-Autopilot checkout. Without one, the built-in autopilot flies.",
    )
    download: bool = setting(True, "Take Gazebo from conda-forge if none is installed.")
    bridge: str = setting(
        "auto",
        "What brings Gazebo's topics to ROS in sitl.launch.py. With ros_gz, a flight has no score and no faults.",
        choices=("auto", "builtin", "ros_gz"),
    )
    gui: bool = setting(False, "Open Gazebo's window.")

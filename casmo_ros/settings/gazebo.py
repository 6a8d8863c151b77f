"""PX4 with Gazebo Harmonic."""

from __future__ import annotations

from dataclasses import dataclass

from casmo_ros.settings.schema import Section, setting


@dataclass(frozen=True)
class GazeboSettings(Section):
    SECTION = "gazebo"

    attach: bool = setting(False, "Use a Gazebo and a PX4 that already run the world that `casmo world` wrote.")
    px4: str = setting("/opt/px4-gazebo", "The folder of PX4's px4-gazebo package, or a built PX4-Autopilot checkout.")
    gui: bool = setting(False, "Open Gazebo's window.")

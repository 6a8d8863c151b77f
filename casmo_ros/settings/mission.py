"""What to search for, and how the drone may move."""

from __future__ import annotations

import math
from dataclasses import dataclass

from casmo_ros.errors import SettingsError
from casmo_ros.geometry import Pose
from casmo_ros.settings.schema import Section, setting

_START_HEIGHT_M = 1.0
_LEAST_MARGIN_M, _USUAL_MARGIN_M = 0.05, 0.15  # beyond the radius. No drone holds its line better than the first.


@dataclass(frozen=True)
class MissionSettings(Section):
    SECTION = "mission"

    start: tuple[float, ...] = setting(
        (),
        "x, y, z in the air above the take-off spot. The built-in room has its own. With no map: 0, 0, 1.",
        "m",
        group=3,
    )
    start_yaw_deg: float = setting(0.0, "The drone's heading on the ground, from the map's x axis.", "deg", -360, 360)
    budget_s: float = setting(600.0, "Time for planning, flight and hovers, without take-off and landing.", "s", 0, 1e6)
    targets: tuple[str, ...] = setting(
        ("person", "sports ball"), "The model's classes to find. `chair:3` asks for three chairs."
    )
    out: str = setting("", "The folder for results. Empty makes a dated one under casmo_runs/.")
    autostart: bool = setting(True, "In simulation, start the search at once. Hardware never does.")
    explore: bool = setting(False, "Map the place while searching it. It needs no map, and goes on from a partial one.")
    bounds: tuple[float, ...] = setting(
        (),
        "A box not to leave: low x, y, z, then high x, y, z. Without one, an exploring drone stays within 13 m of its "
        "start along x and y, between the floor and 2.7 m above it.",
        "m",
        -1e7,
        1e7,
        group=6,
    )
    floor_z_m: float = setting(0.0, "Without a map: the height of the floor under the start.", "m", -1e4, 1e4)

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.start) > 3:
            raise SettingsError(f"mission.start needs 3 values, not {len(self.start)}.")
        if len(self.bounds) > 6:
            raise SettingsError(f"mission.bounds needs 6 values, not {len(self.bounds)}.")
        if any(low >= high for low, high in zip(self.bounds[:3], self.bounds[3:])):
            raise SettingsError(f"mission.bounds is the empty box {self.bounds}. Give low x, y, z, then high x, y, z.")
        if not self.wanted():
            raise SettingsError("mission.targets is empty. Name at least one class, such as person.")

    def wanted(self) -> dict[str, int]:
        """How many of each label to find."""
        counts: dict[str, int] = {}
        for entry in self.targets:
            label, _, count = (part.strip() for part in entry.lower().partition(":"))
            if not label or (count and not (count.isdecimal() and int(count) > 0)):
                raise SettingsError(f"mission.targets has {entry!r}. Write a class, or a class and a count: chair:3.")
            counts[label] = counts.get(label, 0) + int(count or 1)
        return counts

    def start_pose(self) -> Pose:
        if not self.start and not self.explore:
            raise SettingsError("no start is set. Give --start X Y Z, or set mission.start.")
        x, y, z = self.start or (0.0, 0.0, self.floor_z_m + _START_HEIGHT_M)
        return Pose(x, y, z, math.radians(self.start_yaw_deg))


@dataclass(frozen=True)
class VehicleSettings(Section):
    SECTION = "vehicle"

    radius_m: float = setting(0.25, "From the drone's centre to a propeller's tip, or to its guard.", "m", 0.05, 2)
    speed_m_s: float = setting(0.2, "Speed along the route.", "m/s", 0.02, 2)
    acceleration_m_s2: float = setting(1.5, "The most that a trajectory asks for.", "m/s2", 0.1, 4)
    jerk_m_s3: float = setting(5.0, "How fast a trajectory's acceleration may change.", "m/s3", 0.5, 40)
    yaw_rate_deg_s: float = setting(120.0, "Turn rate.", "deg/s", 5, 200)
    hover_s: float = setting(3.0, "Time spent looking at each selected subgoal.", "s", 0.1, 60)
    clearance_m: float = setting(
        0.0, "What a route keeps from all that is not free. 0 means the radius and 0.15 m.", "m", 0, 5
    )
    passage_clearance_m: float = setting(
        0.0,
        "The clearance in a door that is the only way, taken square on and slowly. 0 means the clearance.",
        "m",
        0,
        5,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("clearance_m", "passage_clearance_m"):
            if 0 < getattr(self, name) < self.least_clearance_m:
                raise SettingsError(
                    f"vehicle.{name} is {getattr(self, name):g}, and a drone of vehicle.radius_m {self.radius_m:g} "
                    f"needs {self.least_clearance_m:g} or more. Raise it, or correct the radius."
                )
        if self.passage_clearance_m > self.route_clearance_m:
            raise SettingsError("vehicle.passage_clearance_m must not exceed vehicle.clearance_m.")

    @property
    def least_clearance_m(self) -> float:
        return round(self.radius_m + _LEAST_MARGIN_M, 6)

    @property
    def route_clearance_m(self) -> float:
        return self.clearance_m or round(self.radius_m + _USUAL_MARGIN_M, 6)

    @property
    def door_clearance_m(self) -> float:
        return self.passage_clearance_m or self.route_clearance_m


@dataclass(frozen=True)
class TopicSettings(Section):
    SECTION = "topics"

    color: str = setting("camera/color/image_raw", "Colour images.")
    depth: str = setting("camera/aligned_depth_to_color/image_raw", "Depth aligned to colour.")
    camera_info: str = setting("camera/color/camera_info", "The colour camera's intrinsics.")
    safety_depth: str = setting(
        "",
        "Other depth for the safety monitor, with its camera_info beside it. `casmo demo` sets it. Empty takes depth.",
    )
    imu: str = setting("camera/imu", "The depth camera's IMU.")
    odometry: str = setting("odom", "nav_msgs/Odometry of the body.")
    confidence: str = setting("tracker/confidence", "Tracking confidence from 0 (failed) to 3, if the driver has it.")

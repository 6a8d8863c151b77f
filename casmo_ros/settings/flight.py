"""The link to the autopilot, and the limits that guard a flight."""

from __future__ import annotations

from dataclasses import dataclass

from casmo_ros.errors import SettingsError
from casmo_ros.settings.schema import Section, setting


@dataclass(frozen=True)
class FlightSettings(Section):
    SECTION = "flight"

    autopilot: str = setting("udpin://127.0.0.1:14540", "The MAVSDK address, such as serial:///dev/ttyTHS0:921600.")
    rest_height_m: float = setting(0.1, "The body's height over the map's floor before take-off.", "m", -0.5, 1)
    time_reserve: float = setting(
        0.03, "The share of the budget kept from the planner, for the unforeseen.", "", 0, 0.9
    )
    continuous: bool = setting(False, "Round corners without a stop. casmo-plus then looks in passing, with no hovers.")
    face_travel: bool = setting(True, "Look along each leg before flying it, so that depth can guard it.")
    replan: bool = setting(True, "Plan the rest again in flight: casmo-plus often, the others after an obstacle.")
    arrival_m: float = setting(0.12, "How near a waypoint counts as there.", "m", 0.02, 1)
    arrival_yaw_deg: float = setting(10.0, "How near a subgoal's heading counts as there.", "deg", 1, 45)
    corridor_m: float = setting(0.3, "How far the drone may stray from its trajectory.", "m", 0.05, 2)
    preflight_timeout_s: float = setting(20.0, "How long the checks, and then arming, may take.", "s", 1, 600)
    link_timeout_s: float = setting(
        0.8, "Silence that means the link is lost. Keep it under PX4's COM_OF_LOSS_T.", "s", 0.2, 10
    )
    watchdog_s: float = setting(3.0, "Real time after which a hung executor's setpoints are stopped.", "s", 0.5, 60)
    pose_timeout_s: float = setting(0.5, "The age at which odometry is stale.", "s", 0.1, 3)
    pose_hold_s: float = setting(1.5, "How long to hold for a bad pose before landing.", "s", 0, 3)
    pose_jump_m: float = setting(0.25, "A step in odometry that flight cannot explain.", "m", 0.05, 5)
    pose_deviation_m: float = setting(0.5, "The largest standard deviation that odometry may report.", "m", 0.01, 100)
    min_confidence: int = setting(2, "The least tracking confidence that is good.", "", 0, 3)
    arming_confidence: int = setting(3, "The least tracking confidence to arm with. Not in simulated time.", "", 0, 3)
    require_transmitter: bool = setting(
        True, "Arm only with the pilot's transmitter on, and land if it is lost. Not in simulated time."
    )
    camera_timeout_s: float = setting(2.0, "The age at which depth or detections are stale.", "s", 0.2, 10)
    camera_hold_s: float = setting(5.0, "How long to wait for a silent sensor before giving up.", "s", 0, 60)
    battery_takeoff_percent: float = setting(40.0, "The least charge to arm with. 0 skips the check.", "%", 0, 100)
    battery_home_percent: float = setting(20.0, "The charge to have left on landing at home.", "%", 0, 100)
    battery_land_percent: float = setting(7.0, "The charge at which to land near by.", "%", 0, 100)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.arrival_m >= self.corridor_m:
            raise SettingsError("flight.arrival_m must be less than flight.corridor_m.")
        if self.battery_land_percent > self.battery_home_percent:
            raise SettingsError("flight.battery_land_percent must not exceed flight.battery_home_percent.")

"""The checks before arming."""

from __future__ import annotations

import math

from casmo_ros.flight.signals import Observation
from casmo_ros.settings import Settings


def missing_for_arming(seen: Observation, settings: Settings) -> list[str]:
    """What is not ready, in words. PX4's position health flags are not among the checks: indoors they mean nothing."""
    flight, topics, telemetry = settings.flight, settings.topics, seen.telemetry
    oldest_s = seen.now_s - flight.camera_timeout_s
    missing = [telemetry.problem] if telemetry.problem else []
    if telemetry.link_age_s > flight.link_timeout_s:
        missing.append(f"no autopilot on {flight.autopilot}")
    else:
        if telemetry.position_age_s > flight.link_timeout_s:
            missing.append("the autopilot sends no local position")
        if telemetry.armed:
            missing.append("the drone is armed already")
        if flight.battery_takeoff_percent and not telemetry.battery_percent >= flight.battery_takeoff_percent:
            charge = "unknown" if math.isnan(telemetry.battery_percent) else f"{telemetry.battery_percent:.0f} %"
            missing.append(f"the battery is {charge}, and take-off needs {flight.battery_takeoff_percent:g} %")
    if seen.pose_fault:
        missing.append(f"{seen.pose_fault.detail} on {topics.odometry}")
    if seen.depth_time_s < oldest_s:
        missing.append(f"no usable depth on {topics.depth} with camera info on {topics.camera_info}")
    if seen.detector_time_s < oldest_s:
        missing.append(f"the detector is processing no images from {topics.color}")
    return missing

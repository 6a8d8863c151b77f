"""The checks before arming."""

from __future__ import annotations

import math

from casmo_ros.flight.signals import Observation
from casmo_ros.settings import Settings

# A takeover with the stick down would descend at MPC_Z_VEL_MAX_DN.
NO_TRANSMITTER = "the autopilot hears no transmitter: switch it on, with the throttle stick centred"
MAPPER_SILENT_S = 4.0


def missing_for_arming(seen: Observation, settings: Settings) -> list[str]:
    """What is not ready, in words. Position health flags are not among the checks: indoors they mean nothing."""
    flight, topics, telemetry = settings.flight, settings.topics, seen.telemetry
    missing = [seen.misplaced, seen.team_problem]
    if telemetry.link_age_s > flight.link_timeout_s:
        missing.append(f"no autopilot on {flight.autopilot}")
    else:
        missing.append(telemetry.problem)
        if flight.require_transmitter and not telemetry.transmitter:
            missing.append(NO_TRANSMITTER)
        if telemetry.position_age_s > flight.link_timeout_s:
            missing.append("the autopilot sends no local position")
        if telemetry.armed:
            missing.append("the drone is armed already")
        if flight.battery_takeoff_percent and not telemetry.battery_percent >= flight.battery_takeoff_percent:
            charge = "unknown" if math.isnan(telemetry.battery_percent) else f"{telemetry.battery_percent:.0f} %"
            missing.append(f"the battery is {charge}, and take-off needs {flight.battery_takeoff_percent:g} %")
    if seen.pose_fault:
        missing.append(f"{seen.pose_fault.detail} on {topics.odometry}")
    if seen.confidence is not None and seen.confidence < flight.arming_confidence:
        missing.append(
            f"tracking confidence is {seen.confidence}, and take-off needs {flight.arming_confidence}: "
            "carry the drone about in good light, and set it down on its spot"
        )
    if seen.age_s(seen.depth_time_s) > flight.camera_timeout_s:
        missing.append(f"no usable depth on {topics.depth} with camera info on {topics.camera_info}")
    if seen.age_s(seen.detector_time_s) > flight.camera_timeout_s:
        missing.append(f"the detector is processing no images from {topics.color}")
    if (
        settings.localiser.enabled
        and seen.age_s(seen.localiser_time_s) > flight.camera_timeout_s
        and not seen.pose_fault
    ):
        missing.append("the localiser is not running")
    if settings.mission.explore and seen.age_s(seen.map_time_s) > MAPPER_SILENT_S and not seen.pose_fault:
        missing.append("the mapper is not running")
    return [words for words in missing if words]

"""How the drone moves along one leg. Planners search with this, and `Trajectory` is built from it."""

from __future__ import annotations

import math
from typing import NamedTuple

from casmo_ros.settings import Settings
from casmo_ros.stopping import STEEP_M_S

STEP_S = 0.05  # between a trajectory's samples
YAW_LAG_S = 0.5  # how far PX4's heading trails its setpoint, which has no feed-forward
# PX4 gives less than the acceleration that is fed forward, and gives it late.
ACCELERATION_GAIN, ACCELERATION_LEAD_S = 1.2, 0.2
SHORT_LEG_M = 0.15  # too short sideways to have a direction
_EDGE_OF_VIEW_RAD = math.radians(7)  # the way ahead stays this far inside the picture
_SLOPE_IN_VIEW = 0.8  # of the picture's edge
_PRICED_SLOPE = 0.4  # of that: at the start of a steeper leg, the whole body's way does not show
_LEVEL_M = 0.01
_LOOK_FIRST_S = (4.0, 10.0)  # what a steeper leg costs in looks from elsewhere, and more for each metre of height


class Motion(NamedTuple):
    """Plain numbers, so that compiled searches can take it."""

    speed_m_s: float
    yaw_rate_rad_s: float
    is_continuous: bool  # corners are rounded, not stopped at
    blend_s: float  # a change of velocity is spread over this long, which bounds the acceleration
    ease_s: float  # and a change of acceleration over this long, which bounds the jerk
    sweep_rad: float  # how far the camera may look aside from the way of travel; pi if that is free
    slopes: tuple[float, float]  # the steepest descent and climb that the camera sees along
    settle_s: float  # for the heading, after a turn on the spot
    look_s: float  # for a picture along the leg, before it is flown
    steep_s: tuple[float, float] = (0.0, 0.0)  # see _LOOK_FIRST_S

    @classmethod
    def of(cls, settings: Settings) -> Motion:
        vehicle, camera, flight = settings.vehicle, settings.camera, settings.flight
        aside_rad = max(math.radians(camera.horizontal_fov_deg) / 2 - _EDGE_OF_VIEW_RAD, 0.0)
        edges_deg = (side * camera.vertical_fov_deg / 2 - camera.pitch_down_deg for side in (-1, 1))
        down, up = (_SLOPE_IN_VIEW * math.sin(math.radians(max(-90.0, min(90.0, edge)))) for edge in edges_deg)
        # Round a corner the velocity can change by twice the speed; between stops, by the speed.
        blend_s = _in_steps(vehicle.speed_m_s * (1 + flight.continuous) / vehicle.acceleration_m_s2)
        ease_s = _in_steps(2 * vehicle.acceleration_m_s2 / vehicle.jerk_m_s3)
        return cls(
            speed_m_s=float(vehicle.speed_m_s),
            yaw_rate_rad_s=math.radians(vehicle.yaw_rate_deg_s),
            is_continuous=flight.continuous,
            blend_s=blend_s,
            ease_s=ease_s,
            sweep_rad=aside_rad * flight.continuous if flight.face_travel else math.pi,
            slopes=(down, up) if flight.face_travel else (-9.0, 9.0),
            settle_s=ease_s / 2 + YAW_LAG_S,
            look_s=0.5 / settings.detector.rate_hz,
        )

    @classmethod
    def priced(cls, settings: Settings) -> Motion:
        """What the planners reckon with."""
        real = cls.of(settings)
        if not settings.planner.ideal_vehicle:
            return real
        return cls(real.speed_m_s, real.yaw_rate_rad_s, real.is_continuous, 0.0, 0.0, math.pi, (-2.0, 2.0), 0.0, 0.0)

    def shy_of_slopes(self) -> Motion:
        """For choosing views. Before a steep leg the drone may have to go and look at it from elsewhere."""
        slopes = (_PRICED_SLOPE * self.slopes[0], _PRICED_SLOPE * self.slopes[1])
        return self._replace(slopes=slopes, steep_s=_LOOK_FIRST_S) if self.blend_s else self


def rest_s(motion: Motion) -> float:
    """From the end of a move until the drone stands."""
    return motion.blend_s + motion.ease_s


def leg_phases(
    motion: Motion, length_m: float, offset: tuple[float, float, float], yaw: float, to_yaw: float
) -> tuple[float, float, float, float, float]:
    """The seconds of a turn on the spot, of the move, and of another turn; then the move's first and last heading.

    `offset` leads from the start to the end, and is shorter than `length_m` if the way bends. This function is also
    compiled, so it calls no other of ours.
    """
    dx, dy, dz = offset
    is_steep = not motion.slopes[0] * length_m <= dz <= motion.slopes[1] * length_m
    is_steep = is_steep and abs(dz) > _LEVEL_M
    speed_m_s = min(motion.speed_m_s, STEEP_M_S) if is_steep else motion.speed_m_s
    before = after = 0.0
    turn = to_yaw - yaw
    if motion.sweep_rad < math.pi and dx * dx + dy * dy > SHORT_LEG_M**2:
        way = math.atan2(dy, dx)
        aside, to_aside = yaw - way, to_yaw - way
        aside -= math.tau * math.floor(aside / math.tau + 0.5)
        to_aside -= math.tau * math.floor(to_aside / math.tau + 0.5)
        before = max(-motion.sweep_rad, min(motion.sweep_rad, aside)) - aside
        after = to_aside - max(-motion.sweep_rad, min(motion.sweep_rad, to_aside))
        turn = to_aside - aside - before - after
    turn -= math.tau * math.floor(turn / math.tau + 0.5)
    rate = motion.yaw_rate_rad_s
    move_s = max(length_m / speed_m_s, abs(turn) / rate)
    if is_steep:
        move_s += motion.steep_s[0] + motion.steep_s[1] * abs(dz)
    return abs(before) / rate, move_s, abs(after) / rate, yaw + before, yaw + before + turn


def _in_steps(seconds: float) -> float:
    return math.ceil(seconds / STEP_S - 1e-9) * STEP_S

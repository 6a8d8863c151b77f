"""The drone's size, and what it keeps from each kind of obstacle."""

from __future__ import annotations

from typing import NamedTuple

from casmo_ros.settings import Settings
from casmo_ros.world.walkers import RADIUS_M

_UNSEEN_M = 0.06  # to a cell's centre, so a little over half a cell
_HALF_HEIGHT_M = 0.15  # of the body with its legs, likewise
_DARK_M = 0.07  # more, where it has looked and got no depth: the error of tracking, and of such a thing's edge
_PLANNED_SLACK_M = 0.04  # or a way round a thing would be shut by the very thing
_UNSEEN_SIDE_M = 0.1  # of a person, beyond what depth shows
_COAST_GAP_M = 0.3


class Margins(NamedTuple):
    """From the drone's centre. Plain numbers, so that compiled code can take it."""

    unseen_m: float  # level: the radius of the tube that must have been seen free
    half_height_m: float  # of that tube
    dark_m: float  # how much further than that tube it keeps from what gives no depth
    mapped_m: float
    thing_m: float  # from one that the map lacks
    person_m: float  # level, at any height
    walker_m: float  # likewise, from their middle

    @classmethod
    def of(cls, settings: Settings) -> Margins:
        vehicle = settings.vehicle
        radius_m, least_m = vehicle.radius_m, vehicle.least_clearance_m
        thing_m = max(vehicle.door_clearance_m - _PLANNED_SLACK_M, least_m)
        person_m = radius_m + settings.safety.person_gap_m + _UNSEEN_SIDE_M
        return cls(radius_m + _UNSEEN_M, _HALF_HEIGHT_M, _DARK_M, least_m, thing_m, person_m, person_m + RADIUS_M)

    @classmethod
    def coasting(cls, settings: Settings) -> Margins:
        """What even a drone with a dead executor keeps."""
        radius_m = float(settings.vehicle.radius_m)
        return cls(radius_m, _HALF_HEIGHT_M / 2, 0.0, radius_m, radius_m, radius_m + _COAST_GAP_M, 0.0)

    def widened(self, more_m: float) -> Margins:
        return Margins(*(margin_m + more_m for margin_m in self))._replace(dark_m=self.dark_m)

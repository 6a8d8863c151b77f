"""What a tracker and a depth camera make of the truth, and the stand-in for a detector."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple, Sequence

import numpy as np

from casmo_ros.flight.signals import OdometrySample
from casmo_ros.geometry import Intrinsics, Pose, body_from_optical, invert, transform_points
from casmo_ros.perception.confirm import Sighting
from casmo_ros.settings import Settings
from casmo_ros.settings.sim import SimSettings
from casmo_ros.sim.airframe import BodyState
from casmo_ros.sim.figures import Placed

_COVARIANCE = np.diag([1e-3] * 3 + [1e-3] * 3)
_HOLE_PIXELS = 8
DEPTH_RANGE_M = (0.2, 10.0)  # a D435i's at this resolution


class Lens(NamedTuple):
    intrinsics: Intrinsics
    body_from_optical: np.ndarray


class Frame(NamedTuple):
    time_s: float
    color: np.ndarray
    depth_m: np.ndarray
    map_from_optical: np.ndarray


def lens_of(settings: Settings) -> Lens:
    camera, width = settings.camera, settings.sim.image_width
    focal = width / 2 / math.tan(math.radians(camera.horizontal_fov_deg / 2))
    height = 2 * max(1, round(focal * math.tan(math.radians(camera.vertical_fov_deg / 2))))
    intrinsics = Intrinsics(width, height, focal, focal, (width - 1) / 2, (height - 1) / 2)
    return Lens(intrinsics, body_from_optical(camera.position, camera.pitch_down_deg))


class Tracker:
    """Odometry in a frame of its own, which is neither the map's nor at the start."""

    def __init__(self, settings: SimSettings, ground: Pose) -> None:
        self.confidence = 3
        self.gives_nan = False
        self._settings = settings
        self._random = random = np.random.default_rng([settings.seed, 1])
        x, y, z = ground.position + random.uniform(-1, 1, 3)
        switched_on_at = Pose(x, y, z, random.uniform(-math.pi, math.pi))
        self.odom_from_map = invert(switched_on_at.matrix())
        self._position = ground.position
        self._in_transit: deque[OdometrySample] = deque()

    def jump(self) -> None:
        self.odom_from_map[:3, 3] += (1.2, -0.9, 0.0)

    def sense(self, time_s: float, body: BodyState) -> list[OdometrySample]:
        """The samples that arrive now."""
        settings, position = self._settings, body.map_from_body[:3, 3]
        flown_m, self._position = math.dist(position, self._position), position
        self.odom_from_map[:3, 3] += self._random.normal(0, settings.odometry_drift * math.sqrt(flown_m), 3)
        odom_from_body = self.odom_from_map @ body.map_from_body
        odom_from_body[:3, 3] += math.nan if self.gives_nan else self._random.normal(0, settings.odometry_noise_m, 3)
        velocity = (body.velocity @ body.map_from_body[:3, :3]).tolist()
        turning = body.angular_velocity.tolist()
        self._in_transit.append(OdometrySample(time_s, odom_from_body, velocity, turning, _COVARIANCE, _COVARIANCE))
        arrived = []
        while self._in_transit and self._in_transit[0].time_s + settings.odometry_delay_s <= time_s + 1e-9:
            arrived.append(self._in_transit.popleft())
        return arrived


def drop_out_of_range(depth_m: np.ndarray) -> None:
    depth_m[(depth_m < DEPTH_RANGE_M[0]) | (depth_m > DEPTH_RANGE_M[1])] = np.nan


def punch_holes(depth_m: np.ndarray, share: float, random: np.random.Generator) -> None:
    """Stereo depth fails in patches, not in single pixels."""
    height, width = depth_m.shape
    patches = random.random((height // _HOLE_PIXELS + 1, width // _HOLE_PIXELS + 1)) < share
    depth_m[patches.repeat(_HOLE_PIXELS, 0).repeat(_HOLE_PIXELS, 1)[:height, :width]] = np.nan


def true_sightings(
    targets: Sequence[Placed], map_from_optical: np.ndarray, depth_m: np.ndarray, lens: Intrinsics, range_m: float
) -> list[Sighting]:
    """The targets in range of which a part of the upright axis is in view and not hidden."""
    sightings = []
    for target in targets:
        axis = target.position + np.linspace(-0.3, 0.3, 3)[:, None] * [0, 0, target.height_m]
        for x, y, z in transform_points(invert(map_from_optical), axis):
            column, row = (
                round(at / max(z, 1e-3) * f + c) for at, f, c in ((x, lens.fx, lens.cx), (y, lens.fy, lens.cy))
            )
            in_view = 0 < z <= range_m and 0 <= column < lens.width and 0 <= row < lens.height
            if in_view and depth_m[row, column] > z - target.radius_m - 0.05:
                sightings.append(Sighting(target.label, 1.0, target.position.tolist()))
                break
    return sightings

"""What a tracker and a depth camera make of the truth, and the stand-in for a detector."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

import cv2
import numpy as np

from casmo_ros.flight.frames import tie
from casmo_ros.flight.signals import OdometrySample
from casmo_ros.geometry import Intrinsics, Pose, body_from_optical, invert
from casmo_ros.settings import Settings
from casmo_ros.settings.sim import SimSettings
from casmo_ros.sim.airframe import STEP_S, BodyState

_COVARIANCE = np.diag([1e-3] * 3 + [1e-3] * 3)
_HOLE_PIXELS = 8
SMALL_WIDTH, SMALL_HOLE_PIXELS = 80, 1  # an eighth of 640 px, so that a hole spans the same angle
SMALL_DEPTH_TOPIC = "sim/small_depth/image_raw"  # as in bridge.yaml
_NOISE_ACROSS, _EDGE_SHARE = 80, 0.1
_D435_NEAREST_M = 0.28  # at its largest resolution
DEPTH_RANGE_M = (0.2, 10.0)  # a D435i's at this resolution


class Lens(NamedTuple):
    intrinsics: Intrinsics
    body_from_optical: np.ndarray


class Frame(NamedTuple):
    time_s: float
    color: np.ndarray
    depth_m: np.ndarray
    map_from_optical: np.ndarray


class SmallFrame(NamedTuple):
    time_s: float
    map_from_optical: np.ndarray
    depth_m: np.ndarray | None  # None leaves it to the ray caster


class FrameClock:
    """Keeps a rate on average, though frames can only be taken at the simulation's steps."""

    def __init__(self, rate_hz: float) -> None:
        self._period_s, self._due_s = 1 / rate_hz, -math.inf

    def is_due(self, time_s: float) -> bool:
        if time_s < self._due_s - 1e-6:
            return False
        self._due_s = (self._due_s if time_s - self._due_s < self._period_s else time_s) + self._period_s
        return True


def small_rate_hz(settings: Settings) -> float:
    """The real camera's, as far as the simulation's steps allow."""
    return min(settings.camera.frame_rate_hz, 1 / STEP_S)


def lens_of(settings: Settings, width: int = 0) -> Lens:
    """Of sim.image_width, unless another is given."""
    camera, width = settings.camera, width or settings.sim.image_width
    focal = width / 2 / math.tan(math.radians(camera.horizontal_fov_deg / 2))
    height = 2 * max(1, round(focal * math.tan(math.radians(camera.vertical_fov_deg / 2))))
    intrinsics = Intrinsics(width, height, focal, focal, (width - 1) / 2, (height - 1) / 2)
    return Lens(intrinsics, body_from_optical(camera.position, camera.pitch_down_deg))


class Drift:
    """How odometry's frame slips as the body moves. The seed picks the sides of the errors of heading and scale."""

    def __init__(self, settings: SimSettings, odom_from_map: np.ndarray, position: np.ndarray) -> None:
        self.odom_from_map, self._position, self._walk = odom_from_map, position, settings.odometry_drift
        signs = np.random.default_rng([settings.seed, 5]).choice([-1, 1], 2)
        self.scale, self._turn_rad_m = (
            1 + signs[0] * settings.scale_error,
            signs[1] * math.radians(settings.yaw_drift_deg_m),
        )

    def follow(self, position: np.ndarray, random: np.random.Generator) -> None:
        step, self._position = position - self._position, position
        flown_m = math.hypot(*step)
        slipped = Pose(*(position + (self.scale - 1) * step).tolist())._replace(yaw=self._turn_rad_m * flown_m)
        self.odom_from_map = self.odom_from_map @ tie(slipped, Pose(*position.tolist()))
        self.odom_from_map[:3, 3] += random.normal(0, self._walk * math.sqrt(flown_m), 3)


class Tracker:
    """Odometry in a frame of its own, which is neither the map's nor at the start."""

    def __init__(self, settings: SimSettings, ground: Pose) -> None:
        self.confidence = 3
        self.gives_nan = False
        self._settings = settings
        self._random = random = np.random.default_rng([settings.seed, 1])
        x, y, z = ground.position + random.uniform(-1, 1, 3)
        switched_on_at = Pose(x, y, z, random.uniform(-math.pi, math.pi))
        self.drift = Drift(settings, invert(switched_on_at.matrix()), ground.position)
        self._in_transit: deque[OdometrySample] = deque()

    def jump(self) -> None:
        self.drift.odom_from_map[:3, 3] += (1.2, -0.9, 0.0)

    def sense(self, time_s: float, body: BodyState) -> list[OdometrySample]:
        """The samples that arrive now."""
        settings = self._settings
        self.drift.follow(body.map_from_body[:3, 3], self._random)
        odom_from_body = self.drift.odom_from_map @ body.map_from_body
        odom_from_body[:3, 3] += math.nan if self.gives_nan else self._random.normal(0, settings.odometry_noise_m, 3)
        velocity = (self.drift.scale * body.velocity @ body.map_from_body[:3, :3]).tolist()
        turning = body.angular_velocity.tolist()
        self._in_transit.append(OdometrySample(time_s, odom_from_body, velocity, turning, _COVARIANCE, _COVARIANCE))
        arrived = []
        while self._in_transit and self._in_transit[0].time_s + settings.odometry_delay_s <= time_s + 1e-9:
            arrived.append(self._in_transit.popleft())
        return arrived


def drop_out_of_range(depth_m: np.ndarray) -> None:
    depth_m[(depth_m < DEPTH_RANGE_M[0]) | (depth_m > DEPTH_RANGE_M[1])] = np.nan


def punch_holes(depth_m: np.ndarray, share: float, random: np.random.Generator, pixels: int = _HOLE_PIXELS) -> None:
    """Stereo depth fails in patches, not in single pixels."""
    height, width = depth_m.shape
    patches = random.random((height // pixels + 1, width // pixels + 1)) < share
    depth_m[patches.repeat(pixels, 1).repeat(pixels, 0)[:height, :width]] = np.nan


def add_stereo_errors(depth_m: np.ndarray, noise_m: float, random: np.random.Generator) -> None:
    """A D435's: noise that grows with the square of the range, pixels that fly at edges, and nothing too near."""
    height, width = depth_m.shape
    for near, far in ((depth_m[:, :-1], depth_m[:, 1:]), (depth_m[:-1], depth_m[1:])):
        is_edge = np.abs(far - near) > _EDGE_SHARE * near
        edges = np.divmod(np.flatnonzero(is_edge), is_edge.shape[1])  # ten times quicker than np.nonzero
        shares = np.maximum(random.uniform(-1, 1, len(edges[0])), 0)  # half of them fly
        near[edges] += (shares * (far[edges] - near[edges])).astype(np.float32)
    # Stereo matches windows, so neighbours err together, and a larger image is no kinder.
    coarse = random.standard_normal((-(-height * _NOISE_ACROSS // width), _NOISE_ACROSS), np.float32)
    noise = cv2.resize(coarse, (width, height))
    depth_m += noise * (noise_m / noise.std()) * depth_m**2
    depth_m[depth_m < _D435_NEAREST_M] = np.nan

"""Our matching beside small_gicp's, on the same frames and from the same wrong poses."""

from __future__ import annotations

import contextlib
import math
import time
from pathlib import Path
from typing import Any, Callable, Iterator, NamedTuple

import cv2
import numpy as np

from casmo_ros.bench.tables import print_table
from casmo_ros.errors import CasmoError, import_extra
from casmo_ros.files import read_text
from casmo_ros.geometry import Intrinsics, Pose, rotation_from_quaternion, transform, transform_points
from casmo_ros.mapping.matching import change_matrix, match
from casmo_ros.mapping.patches import Patches, patches_of
from casmo_ros.mapping.placing import Placer
from casmo_ros.mapping.surfels import Surfels, averaged, filed
from casmo_ros.planning.airspace import Airspace
from casmo_ros.settings import Settings
from casmo_ros.sim.render import Camera
from casmo_ros.sim.scene import load_scene, true_world
from casmo_ros.sim.sensors import add_stereo_errors, punch_holes

_OFF = np.array([0.04, 0.04, 0.02, math.radians(1)])  # standard deviations of the pose that each begins from
_PRIOR = np.diag(_OFF**2)
_FRAMES_A_FLAT, _STARTS_A_REAL_FRAME = 20, 20
_RANGE_M, _PIXEL_STEP = 6.0, 8
_SLAMBOOK_LENS = (518.0, 519.0, 325.5, 253.5)
_Z_UP_FROM_OPTICAL = transform((0, 0, 0), np.array([[0, 0, 1], [-1, 0, 0], [0, -1, 0]]))


class View(NamedTuple):
    depth_m: np.ndarray
    intrinsics: Intrinsics
    map_from_optical: np.ndarray  # the true one


class Case(NamedTuple):
    surfels: Surfels
    cloud: np.ndarray  # the same map, for small_gicp
    views: list[View]


Method = Callable[[np.ndarray, Intrinsics, np.ndarray], np.ndarray]


def simulated_cases(settings: Settings, count: int) -> Iterator[Case]:
    """Views from anywhere in flats, with the noise and the moved furniture that the settings give."""
    for seed in range(settings.sim.seed, settings.sim.seed + count):
        voxel_map, chosen = load_scene(settings.updated({"sim.scene": "flat", "sim.seed": seed}))
        world, random = true_world(voxel_map, chosen), np.random.default_rng(seed)
        airspace, surfels = Airspace(world.voxel_map, chosen.vehicle.route_clearance_m), Placer(voxel_map).surfels
        views: list[View] = []
        with contextlib.closing(Camera(world.voxel_map, world.things, chosen)) as camera:
            while len(views) < _FRAMES_A_FLAT:
                pose = Pose(*random.uniform([*voxel_map.origin, 0], [*voxel_map.high, math.tau]).tolist())
                if airspace.is_clear(pose, pose):
                    depth_m = camera.render(pose.matrix())[1]
                    add_stereo_errors(depth_m, chosen.sim.depth_noise, random)
                    punch_holes(depth_m, chosen.sim.depth_holes, random)
                    views.append(View(depth_m, camera.intrinsics, pose.matrix() @ camera.body_from_optical))
        yield Case(surfels, surfels.points, views)


def real_cases(folder: Path) -> Iterator[Case]:
    """slambook2's layout. Each frame is matched to a map of the others, and its given pose counts as true."""
    views = []
    for number, line in enumerate(read_text(folder / "pose.txt").strip().splitlines(), 1):
        path = folder / "depth" / f"{number}.pgm"
        depth_mm = cv2.imread(str(path), cv2.IMREAD_UNCHANGED) if path.is_file() else None
        try:
            x, y, z, *xyzw = map(float, line.split())
            pose = _Z_UP_FROM_OPTICAL @ transform((x, y, z), rotation_from_quaternion(xyzw))
        except ValueError:
            raise CasmoError(f"{folder / 'pose.txt'}: line {number} is not x y z qx qy qz qw. Mend it.") from None
        if depth_mm is None:
            raise CasmoError(f"{path}: cannot be read as depth in millimetres. Each line of pose.txt needs one.")
        depth_m = np.where(depth_mm > 0, depth_mm / 1000, np.nan).astype(np.float32)
        views.append(View(depth_m, Intrinsics(depth_m.shape[1], depth_m.shape[0], *_SLAMBOOK_LENS), pose))
    if len(views) < 2:
        raise CasmoError(f"{folder}: has fewer than two frames, so there is nothing to match one to.")
    for view in views:
        others = [other for other in views if other is not view]
        seen = Patches.joined([patches_of(*other[:2]).moved(other.map_from_optical) for other in others])
        points, normals, _ = averaged(seen.points, seen.normals, 1 / seen.noise_m)
        cloud = np.vstack([transform_points(other.map_from_optical, _points(*other[:2])) for other in others])
        yield Case(filed(points, normals, 0.025), cloud, [view] * _STARTS_A_REAL_FRAME)


def compare(cases: Iterator[Case], seed: int) -> dict[str, dict[str, Any]]:
    """For each method, the errors of position and the CPU time from a depth image to a pose."""
    rows: dict[str, list[tuple[float, float]]] = {}
    random = np.random.default_rng(seed)
    for case in cases:
        methods: dict[str, Method] = {"no matching": lambda _depth, _lens, guess: guess, "casmo": _ours(case)}
        methods.update({f"small_gicp, {m:g} m": _small_gicp(case, m) for m in (0.1, 0.25)})
        for method in methods.values():  # compiles, and fills the caches
            method(*case.views[0])
        for depth_m, lens, truth in case.views:
            guess = change_matrix(random.normal(0, _OFF), truth[:3, 3]) @ truth
            for name, method in methods.items():
                began_s = time.process_time()
                found = method(depth_m, lens, guess)
                rows.setdefault(name, []).append((math.dist(found[:3, 3], truth[:3, 3]), time.process_time() - began_s))
    return {name: _figures(*np.array(pairs).T) for name, pairs in rows.items()}


def print_errors(results: dict[str, dict[str, dict[str, Any]]]) -> None:
    for name, figures in results.items():
        rows = [
            [method, *(f"{row[key]:.3f}" for key in ("median_m", "rms_m", "worst_m")), f"{row['mean_ms']:.1f}"]
            for method, row in figures.items()
        ]
        print_table(f"Error of one match, on {name} frames", ["Method", "Median, m", "RMS, m", "Worst, m", "ms"], rows)


def _figures(errors_m: np.ndarray, times_s: np.ndarray) -> dict[str, Any]:
    return {
        "matches": len(errors_m),
        "median_m": float(np.median(errors_m)),
        "rms_m": float(np.sqrt(np.mean(errors_m**2))),
        "worst_m": float(errors_m.max()),
        "mean_ms": float(1000 * times_s.mean()),
    }


def _ours(case: Case) -> Method:
    def method(depth_m: np.ndarray, lens: Intrinsics, guess: np.ndarray) -> np.ndarray:
        found = match(case.surfels, patches_of(depth_m, lens).moved(guess), guess[:3, 3], _PRIOR)
        return change_matrix(found.change, guess[:3, 3]) @ guess

    return method


def _small_gicp(case: Case, voxel_m: float) -> Method:
    """GICP on one thread, with the map's tree and covariances made beforehand."""
    small_gicp = import_extra("small_gicp", "bench")
    target, tree = small_gicp.preprocess_points(case.cloud, downsampling_resolution=0.05, num_threads=1)

    def method(depth_m: np.ndarray, lens: Intrinsics, guess: np.ndarray) -> np.ndarray:
        source, _ = small_gicp.preprocess_points(_points(depth_m, lens), downsampling_resolution=voxel_m, num_threads=1)
        return small_gicp.align(
            target, source, tree, guess, max_correspondence_distance=0.2, num_threads=1
        ).T_target_source

    return method


def _points(depth_m: np.ndarray, lens: Intrinsics) -> np.ndarray:
    points = lens.unproject(depth_m, _PIXEL_STEP)
    return points[points[:, 2] < _RANGE_M]

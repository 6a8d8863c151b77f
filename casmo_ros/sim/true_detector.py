"""The stand-in for YOLOv5. It knows what is in view, and places that by the drone's own idea of where it is."""

from __future__ import annotations

import numpy as np

from casmo_ros.geometry import Intrinsics, invert, transform_points
from casmo_ros.perception.boxes import Detection
from casmo_ros.perception.evidence import Sighting
from casmo_ros.perception.pipeline import Pipeline
from casmo_ros.perception.view import View
from casmo_ros.sensor_model import SIDES, side_of
from casmo_ros.settings import Settings
from casmo_ros.sim.figures import Placed
from casmo_ros.sim.simulation import Simulation, TrueView
from casmo_ros.sim.world import LABELS


class _Blind:
    description, inference_cpu_s = "the simulator's truth", 0.0
    labels: tuple[str, ...] = LABELS

    def detect(self, rgb: np.ndarray, threshold: float) -> list[Detection]:
        return []


class TruePipeline(Pipeline):
    NAME = "ground-truth"

    def __init__(self, settings: Settings, simulation: Simulation) -> None:
        super().__init__(settings, _Blind())
        self._simulation, self._range_m = simulation, settings.camera.range_m
        # A detector repeats its misses, so each side of each target has one draw for the whole flight.
        self._draws = np.random.default_rng([settings.sim.seed, 7]).random((len(simulation.world.targets), SIDES))

    def _locate(
        self, time_s: float, boxes: list[Detection], depth_m: np.ndarray, lens: Intrinsics, map_from_optical: np.ndarray
    ) -> list[tuple[Detection, Sighting | None]]:
        true_view, seen = self._simulation.true_view(time_s), []
        optical_from_map = invert(true_view.map_from_optical)
        for target, draws in zip(self._simulation.world.targets, self._draws):
            axis = target.position + np.linspace(-0.3, 0.3, 3)[:, None] * [0, 0, target.height_m]
            points = transform_points(optical_from_map, axis)
            is_shown = any(self._shows(depth_m, lens, point, target.radius_m) for point in points)
            if is_shown and self._is_recognised(target, draws, true_view, points[1]):
                position = transform_points(map_from_optical, points[1]).tolist()
                seen.append((Detection(target.label, 1.0, (0, 0, 0, 0)), Sighting(target.label, 1.0, position)))
        return list(seen)

    def _scrutinise(self, seen: Sighting, view: View) -> Sighting:
        """No decoy fools it."""
        return seen

    def _is_recognised(self, target: Placed, draws: np.ndarray, view: TrueView, centre: np.ndarray) -> bool:
        """`centre` is the target's, in the optical frame."""
        towards_camera = view.map_from_optical[:3, 3] - target.position
        sweep_rad_s = float(np.linalg.norm(view.motion.flow(centre)))
        chance = self._model.chance(target.label, np.linalg.norm(towards_camera), target.size_m, sweep_rad_s)
        return self._model.is_plain or bool(draws[side_of(towards_camera)] < chance)

    def _shows(self, depth_m: np.ndarray, lens: Intrinsics, point: np.ndarray, radius_m: float) -> bool:
        x, y, z = point.tolist()
        if not 0 < z <= self._range_m:
            return False
        column, row = round(x / z * lens.fx + lens.cx), round(y / z * lens.fy + lens.cy)
        return 0 <= column < lens.width and 0 <= row < lens.height and bool(depth_m[row, column] > z - radius_m - 0.05)

"""The stand-in for YOLOv5. It knows what is in view, and places that by the drone's own idea of where it is."""

from __future__ import annotations

import numpy as np

from casmo_ros.geometry import Intrinsics, invert, transform_points
from casmo_ros.perception.boxes import Detection
from casmo_ros.perception.confirm import Sighting
from casmo_ros.perception.pipeline import Pipeline
from casmo_ros.settings import Settings
from casmo_ros.sim.simulation import Simulation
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

    def _locate(
        self, time_s: float, boxes: list[Detection], depth_m: np.ndarray, lens: Intrinsics, map_from_optical: np.ndarray
    ) -> list[tuple[Detection, Sighting | None]]:
        optical_from_map, seen = invert(self._simulation.true_view(time_s)), []
        for target in self._simulation.world.targets:
            axis = target.position + np.linspace(-0.3, 0.3, 3)[:, None] * [0, 0, target.height_m]
            points = transform_points(optical_from_map, axis)
            if any(self._shows(depth_m, lens, point, target.radius_m) for point in points):
                position = transform_points(map_from_optical, points[1]).tolist()
                seen.append((Detection(target.label, 1.0, (0, 0, 0, 0)), Sighting(target.label, 1.0, position)))
        return list(seen)

    def _shows(self, depth_m: np.ndarray, lens: Intrinsics, point: np.ndarray, radius_m: float) -> bool:
        x, y, z = point.tolist()
        if not 0 < z <= self._range_m:
            return False
        column, row = round(x / z * lens.fx + lens.cx), round(y / z * lens.fy + lens.cy)
        return 0 <= column < lens.width and 0 <= row < lens.height and bool(depth_m[row, column] > z - radius_m - 0.05)

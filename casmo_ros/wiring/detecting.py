"""The detector's part."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from casmo_ros.mapping.fit import PoseEstimate
from casmo_ros.maps.bounds import is_take_off_map
from casmo_ros.maps.voxel_map import FREE, OCCUPIED, VoxelMap
from casmo_ros.perception.distortion import Rectifier
from casmo_ros.perception.evidence import Candidate, Target
from casmo_ros.perception.pipeline import FrameResult, Pipeline
from casmo_ros.perception.walls import Walls
from casmo_ros.settings import Settings
from casmo_ros.wiring.signals import Candidates, Detections, Handlers, MapToOdom, Part, Picture, Signal, Targets


def walls_of(voxel_map: VoxelMap) -> Walls:
    layers = voxel_map.cells[:, :, 2:-2]
    is_2d = bool((layers == layers[:, :, :1]).all())

    def may_be_furniture(points: np.ndarray) -> np.ndarray:
        is_inside = ((points > voxel_map.origin) & (points < voxel_map.high))[..., :2].all(axis=-1)
        return is_2d & is_inside & (voxel_map.state_at(points) != FREE)

    return Walls(lambda points: voxel_map.state_at(points) == OCCUPIED, may_be_furniture, voxel_map.resolution)


class Detecting(Part):
    """Gives the pipeline each picture once its pose is known, and sends what it finds."""

    OUTPUTS = (Signal.DETECTIONS, Signal.TARGETS, Signal.CANDIDATES)

    def __init__(self, pipeline: Pipeline, settings: Settings | None = None, voxel_map: VoxelMap | None = None) -> None:
        self.pipeline = pipeline
        if voxel_map is not None and not is_take_off_map(voxel_map):
            pipeline.walls = walls_of(voxel_map)
        self._candidates: list[Candidate] = []
        self._rectifier = Rectifier(settings or Settings())
        self._barred = Targets(-math.inf, "", ())
        self._began_s = -math.inf
        self._awaiting_pose: Picture | None = None

    def inputs(self) -> Handlers:
        return {
            Signal.TIE: self._on_map_to_odom,
            Signal.FIT: self._on_fit,
            Signal.BARRED: self._on_barred,
            Signal.ENDED: self._on_ended,
            Signal.ODOMETRY: self._on_odometry,
            Signal.PICTURE: self._on_picture,
        }

    def process(self, picture: Picture) -> FrameResult:
        """At once, with its pose or without."""
        result = self.pipeline.process(picture.time_s, *self._rectifier.frame(*picture[1:4]))
        result = result._replace(
            detections=self._rectifier.raw_boxes(result.detections, picture.rgb, picture.intrinsics),
            glimpses=self._rectifier.raw_boxes(result.glimpses, picture.rgb, picture.intrinsics),
        )
        if result.targets_changed:
            self.send_targets(picture.time_s)
        self._send_candidates(picture.time_s)
        self.send(Signal.DETECTIONS, Detections(picture.time_s, *result[:3], picture.header))
        return result

    def send_targets(self, time_s: float) -> None:
        # Targets stamped before a mission began would be taken for the last mission's.
        self.send(Signal.TARGETS, Targets(max(time_s, self._began_s), self.pipeline.NAME, self.pipeline.targets))

    def _send_candidates(self, time_s: float) -> None:
        if (candidates := self.pipeline.candidates) != self._candidates:
            self._candidates = candidates
            self.send(Signal.CANDIDATES, Candidates(max(time_s, self._began_s), candidates))

    def _on_barred(self, barred: Targets) -> None:
        self._barred = barred  # a detector that restarts may hear this before map_to_odom
        if barred.targets and barred.time_s >= self._began_s:
            for t in barred.targets:
                self.pipeline.bar(Target(t.id, t.label, t.confidence, t.position, t.time_s))
            self.send_targets(barred.time_s)
            self._send_candidates(barred.time_s)

    def _on_map_to_odom(self, map_to_odom: MapToOdom) -> None:
        self._began_s = map_to_odom.time_s
        self.pipeline.begin_mission(map_to_odom.map_from_odom)
        self.send_targets(0.0)
        self._send_candidates(0.0)
        self._on_barred(self._barred)

    def _on_fit(self, fit: PoseEstimate) -> None:
        """Targets are kept in the map's frame, so a correction leaves them where they are."""
        if fit.is_usable and self.pipeline.map_from_odom is not None:
            self.pipeline.map_from_odom = fit.map_from_odom

    def _on_ended(self, time_s: float) -> None:
        # Or whoever comes to change the battery would be found, by a map_to_odom that may no longer hold.
        if time_s > self._began_s:
            self.pipeline.map_from_odom = None

    def _on_odometry(self, sample: Any) -> None:
        self.pipeline.poses.add(sample.time_s, sample.odom_from_body)
        if self._awaiting_pose is not None:
            self._on_picture(self._awaiting_pose)

    def _on_picture(self, picture: Picture) -> None:
        self._awaiting_pose = picture if picture.time_s > self.pipeline.poses.newest_s else None
        if self._awaiting_pose is None:
            self.process(picture)

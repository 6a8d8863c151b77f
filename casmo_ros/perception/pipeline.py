"""Odometry and RGB-D frames in; detections and confirmed targets out. The node and replay both run this."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from casmo_ros.geometry import Intrinsics, body_from_optical
from casmo_ros.perception.boxes import Detection, Detector, thumbnail
from casmo_ros.perception.confirm import Confirmer
from casmo_ros.perception.evidence import Candidate, Sighting, Target, Verdict
from casmo_ros.perception.locate import locate
from casmo_ros.perception.look_again import look_again
from casmo_ros.perception.poses import CLOCK_RESTART_S, PoseBuffer
from casmo_ros.perception.scrutiny import edge_flaw, relief_flaw, size_flaw
from casmo_ros.perception.view import View
from casmo_ros.perception.walls import Walls
from casmo_ros.sensor_model import SensorModel
from casmo_ros.settings import Settings


class FrameResult(NamedTuple):
    posed: bool  # depth and a map pose were at hand, so a target in view would have been located
    detections: list[Detection]  # of every class, at or above the threshold
    glimpses: list[Detection]  # of the wanted classes, below it
    targets_changed: bool


class Pipeline:
    NAME = "yolov5"

    def __init__(self, settings: Settings, detector: Detector) -> None:
        self.detector = detector
        self.poses = PoseBuffer()  # of the body in the odometry frame
        self.map_from_odom: np.ndarray | None = None
        self.walls: Walls | None = None  # without them, mirror images count
        self._settings, self._model = settings.detector, SensorModel(settings)
        self._wanted = settings.mission.wanted()
        self._body_from_optical = body_from_optical(settings.camera.position, settings.camera.pitch_down_deg)
        self._confirmer = Confirmer(settings.detector)
        self._last_frame_s = -math.inf

    @property
    def targets(self) -> list[Target]:
        """The confirmed objects of the wanted classes."""
        return self._confirmer.targets

    @property
    def candidates(self) -> list[Candidate]:
        """What is doubtful or rejected."""
        return self._confirmer.candidates

    def bar(self, target: Target) -> None:
        """The operator has rejected it."""
        self._confirmer.bar(target)

    def begin_mission(self, map_from_odom: np.ndarray) -> None:
        """Tie the map to the odometry, and forget all targets. Nothing is located before the first call."""
        self.map_from_odom = map_from_odom
        self._confirmer.reset()

    def process(
        self, time_s: float, rgb: np.ndarray, depth_m: np.ndarray | None, intrinsics: Intrinsics | None
    ) -> FrameResult:
        """Add odometry to `poses` up to `time_s` or beyond first. Time going back forgets all targets."""
        changed = False
        if time_s < self._last_frame_s - CLOCK_RESTART_S:
            changed = bool(self.targets)
            self._confirmer.reset()
        self._last_frame_s = time_s
        threshold = self._settings.threshold
        found = self.detector.detect(rgb, min(threshold, self._settings.glimpse_threshold))
        found = look_again(self.detector, rgb, found, self._wanted, self._settings)
        found = [box for box in found if box.confidence >= threshold or box.label in self._wanted]

        posed = False
        odom_from_body = self.poses.at(time_s)
        if depth_m is not None and intrinsics and odom_from_body is not None and self.map_from_odom is not None:
            posed = True
            map_from_optical = self.map_from_odom @ odom_from_body @ self._body_from_optical
            view = View(depth_m, intrinsics, map_from_optical)
            found, sightings = self._sift(self._locate(time_s, found, *view), view)
            changed |= self._confirmer.add(
                time_s,
                sightings,
                view.place_of,
                lambda seen: thumbnail(rgb, Detection(seen.label, seen.confidence, seen.box)),
            )
        detections = [box for box in found if box.confidence >= threshold]
        return FrameResult(posed, detections, [box for box in found if box.confidence < threshold], changed)

    def _sift(
        self, located: list[tuple[Detection, Sighting | None]], view: View
    ) -> tuple[list[Detection], list[Sighting]]:
        """The boxes with their positions, less glimpses that are surely false, and the sightings that may confirm."""
        boxes, sightings = [], []
        for box, seen in located:
            if seen and self.walls and seen.label == "person":
                seen = self.walls.above_floor(seen)
            if seen:
                x, y, z = seen.position
                box = box._replace(position=(x, y, z))
            if seen and box.label in self._wanted:
                seen = self._scrutinise(seen, view)
                if box.confidence >= self._settings.threshold:
                    sightings.append(seen)
                elif seen.flaw.verdict is Verdict.FALSE:
                    continue
            boxes.append(box)
        return boxes, sightings

    def _scrutinise(self, seen: Sighting, view: View) -> Sighting:
        if not self._settings.checks:
            return seen
        flaws = [self.walls.flaw(seen, view)] if self.walls else []
        flaws += [relief_flaw(seen, view), size_flaw(seen, view, self._model), edge_flaw(seen, view)]
        return seen._replace(flaw=max(flaws, key=lambda flaw: flaw.verdict))

    def _locate(
        self, time_s: float, boxes: list[Detection], depth_m: np.ndarray, lens: Intrinsics, map_from_optical: np.ndarray
    ) -> list[tuple[Detection, Sighting | None]]:
        return [(box, locate(box, depth_m, lens, map_from_optical, self._settings.max_depth_m)) for box in boxes]

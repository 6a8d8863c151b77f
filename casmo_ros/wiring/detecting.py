"""The detector's part."""

from __future__ import annotations

import math
from typing import Any

from casmo_ros.mapping.fit import Fit
from casmo_ros.perception.pipeline import FrameResult, Pipeline
from casmo_ros.wiring.signals import Detections, Handlers, Part, Picture, Signal, Targets, Tie


class Detecting(Part):
    OUTPUTS = (Signal.DETECTIONS, Signal.TARGETS)

    def __init__(self, pipeline: Pipeline) -> None:
        self.pipeline = pipeline
        self._began_s = -math.inf
        self._awaiting_pose: Picture | None = None

    def inputs(self) -> Handlers:
        return {
            Signal.TIE: self._on_tie,
            Signal.FIT: self._on_fit,
            Signal.ENDED: self._on_ended,
            Signal.ODOMETRY: self._on_odometry,
            Signal.PICTURE: self._on_picture,
        }

    def process(self, picture: Picture) -> FrameResult:
        """At once, with its pose or without."""
        result = self.pipeline.process(*picture[:4])
        if result.targets_changed:
            self.send_targets(picture.time_s)
        self.send(Signal.DETECTIONS, Detections(picture.time_s, *result[:3], picture.header))
        return result

    def send_targets(self, time_s: float) -> None:
        # Targets stamped before a mission began would be taken for the last mission's.
        self.send(Signal.TARGETS, Targets(max(time_s, self._began_s), self.pipeline.NAME, self.pipeline.targets))

    def _on_tie(self, tie: Tie) -> None:
        self._began_s = tie.time_s
        self.pipeline.begin_mission(tie.map_from_odom)
        self.send_targets(0.0)

    def _on_fit(self, fit: Fit) -> None:
        """Targets are kept in the map's frame, so a correction leaves them where they are."""
        if fit.is_usable and self.pipeline.map_from_odom is not None:
            self.pipeline.map_from_odom = fit.map_from_odom

    def _on_ended(self, time_s: float) -> None:
        # Or whoever comes to change the battery would be found, by a tie that may no longer hold.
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

"""The simulator's stand-in for the detector node, for when no weights are to be had."""

from __future__ import annotations

from geometry_msgs.msg import TransformStamped

from casmo_ros import msg, names
from casmo_ros.nodes import convert
from casmo_ros.nodes.base import LATCHED, CasmoNode
from casmo_ros.perception.confirm import Confirmer
from casmo_ros.sim.sensors import Frame, true_sightings
from casmo_ros.sim.simulation import Simulation


class GroundTruthDetector:
    def __init__(self, node: CasmoNode, simulation: Simulation) -> None:
        self._simulation = simulation
        self._range_m = node.settings.camera.range_m
        self._confirmer = Confirmer(node.settings.detector)
        self._tied = False
        self._detections = node.create_publisher(msg.DetectionArray, names.DETECTIONS, 10)
        self._targets = node.create_publisher(msg.TargetArray, names.TARGETS, LATCHED)
        node.create_subscription(TransformStamped, names.MAP_TO_ODOM, self._on_tie, LATCHED)
        self._publish_targets(0.0)

    def look(self, time_s: float, frame: Frame) -> None:
        targets, lens = self._simulation.world.targets, self._simulation.camera.intrinsics
        sightings = true_sightings(targets, frame.map_from_optical, frame.depth_m, lens, self._range_m)
        if self._tied and self._confirmer.add(time_s, sightings):
            self._publish_targets(time_s)
        detections = [
            msg.Detection(label=seen.label, confidence=1.0, located=True, position=convert.to_point(seen.position))
            for seen in sightings
        ]
        header = convert.to_header(time_s, names.OPTICAL_FRAME)
        self._detections.publish(msg.DetectionArray(header=header, posed=self._tied, detections=detections))

    def _on_tie(self, tie: TransformStamped) -> None:
        self._tied = True
        self._confirmer.reset()
        self._publish_targets(convert.seconds(tie.header.stamp))

    def _publish_targets(self, time_s: float) -> None:
        self._targets.publish(convert.to_targets(time_s, "ground-truth", self._confirmer.targets))

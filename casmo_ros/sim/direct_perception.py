"""What the detector node, or its stand-in, tells the executor, for a flight in one process."""

from __future__ import annotations

from casmo_ros.flight.executive import Executive
from casmo_ros.flight.signals import OdometrySample, Sighting
from casmo_ros.perception.boxes import Detector
from casmo_ros.perception.confirm import Confirmer, Target
from casmo_ros.perception.pipeline import Pipeline
from casmo_ros.settings import Settings
from casmo_ros.sim.sensors import Frame, true_sightings
from casmo_ros.sim.simulation import Simulation


class TruePerception:
    name = "ground-truth"

    def __init__(self, settings: Settings, simulation: Simulation, executive: Executive) -> None:
        self._simulation, self._executive = simulation, executive
        self._range_m = settings.camera.range_m
        self._confirmer = Confirmer(settings.detector)

    def step(self, now_s: float, frame: Frame | None, odometry: list[OdometrySample]) -> None:
        if frame is None:
            return
        if self._executive.tied_s is not None:
            targets, lens = self._simulation.world.targets, self._simulation.camera.intrinsics
            seen = true_sightings(targets, frame.map_from_optical, frame.depth_m, lens, self._range_m)
            if self._confirmer.add(now_s, seen):
                self._executive.on_targets(_as_sightings(self._confirmer.targets))
        self._executive.on_detections(now_s, posed=True, glimpses=())


class YoloPerception:
    """Knows only the images and the odometry. Once all is found it rests, since no frame can then change the flight."""

    name = "yolov5"

    def __init__(self, settings: Settings, simulation: Simulation, executive: Executive, detector: Detector) -> None:
        self._lens, self._executive = simulation.camera.intrinsics, executive
        self._pipeline = Pipeline(settings, detector)
        self._awaiting_pose: Frame | None = None

    def step(self, now_s: float, frame: Frame | None, odometry: list[OdometrySample]) -> None:
        pipeline, executive = self._pipeline, self._executive
        for sample in odometry:
            pipeline.poses.add(sample.time_s, sample.odom_from_body)
        if executive.tied_s is not None and pipeline.map_from_odom is None:
            pipeline.begin_mission(executive.map_from_odom)
        if frame is not None:
            self._awaiting_pose = frame
        if self._awaiting_pose is not None and self._awaiting_pose.time_s <= pipeline.poses.newest_s:
            self._process(self._awaiting_pose)
            self._awaiting_pose = None

    def _process(self, frame: Frame) -> None:
        executive, time_s = self._executive, frame.time_s
        if executive.mission is not None and not executive.mission.log.missing():
            executive.on_detections(time_s, posed=True, glimpses=())
            return
        result = self._pipeline.process(time_s, frame.color, frame.depth_m, self._lens)
        if result.targets_changed:
            executive.on_targets(_as_sightings(self._pipeline.targets))
        boxes = (*result.detections, *result.glimpses)
        glimpses = tuple(Sighting(box.label, box.position, box.confidence, time_s) for box in boxes if box.position)
        executive.on_detections(time_s, result.posed, glimpses)


def _as_sightings(targets: list[Target]) -> tuple[Sighting, ...]:
    return tuple(Sighting(target.label, target.position, target.confidence, target.time_s) for target in targets)

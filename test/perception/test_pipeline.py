"""Real YOLOv5 on the simulator's pictures."""

import math

import numpy as np
import pytest

from casmo_ros.geometry import Pose, invert
from casmo_ros.perception.detector import load_detector
from casmo_ros.perception.pipeline import Pipeline
from casmo_ros.settings import Settings
from casmo_ros.sim.render import Camera
from casmo_ros.sim.rooms import generate_room
from casmo_ros.sim.world import place_targets, solid_cells

MAP_FROM_ODOM = Pose(3.0, -2.0, 0.1, 1.0).matrix()


class Flight:
    def __init__(self, settings):
        self.room, self.things, self.time_s = generate_room(), [], 0.0
        self.map = self.room.voxel_map()
        self.camera = Camera(self.map, self.things, settings)
        self.pipeline = Pipeline(settings, load_detector(settings))

    def begin(self, seed):
        self.things[:] = place_targets(self.map, self.room.start, {"person": 1, "sports ball": 2}, seed)
        self.pipeline.begin_mission(MAP_FROM_ODOM)

    def views_of(self, thing, count, random):
        """From every side, 0.8 to 3.5 m away and 0.5 to 1.2 m up, wherever the drone fits."""
        high = self.map.origin + np.array(self.map.cells.shape) * self.map.resolution
        while count:
            bearing, distance_m, z = random.uniform((0, 0.8, 0.5), (math.tau, 3.5, 1.2))
            xy = thing.position[:2] - distance_m * np.array([math.cos(bearing), math.sin(bearing)])
            if (
                xy.min() > 0.4
                and (xy < high[:2] - 0.5).all()
                and not len(solid_cells(self.map, xy, 0.3, z - 0.2, z + 0.2))
            ):
                count -= 1
                yield Pose(*xy, z, bearing + random.uniform(-0.45, 0.45))

    def look(self, pose, posed=True):
        self.time_s += 0.5
        if posed:
            self.pipeline.poses.add(self.time_s, invert(MAP_FROM_ODOM) @ pose.matrix())
        return self.pipeline.process(self.time_s, *self.camera.render(pose.matrix()), self.camera.intrinsics)

    def error_m(self, found):
        return min(math.dist(found.position, thing.position) for thing in self.things if thing.label == found.label)


@pytest.fixture(scope="module")
def flight(weights):
    mounted = {"camera.position": (0.1, 0.0, -0.03), "detector.weights": str(weights)}
    flight = Flight(Settings().updated(mounted))
    yield flight
    flight.camera.close()


def test_from_all_sides_each_object_counts_once_and_each_view_is_within_half_a_metre(flight):
    errors_m, glimpses = {"person": [], "sports ball": []}, []
    for seed in range(4):
        flight.begin(seed)
        random = np.random.default_rng(seed)
        for thing, count in zip(flight.things, (16, 8, 8)):
            for pose in flight.views_of(thing, count, random):
                result = flight.look(pose)
                assert result.posed
                glimpses += result.glimpses
                for found in result.detections:
                    if found.label in errors_m and found.position:
                        errors_m[found.label].append(flight.error_m(found))
        targets = flight.pipeline.targets
        nearest = [min(flight.things, key=lambda thing: math.dist(thing.position, t.position)) for t in targets]
        assert len(set(nearest)) == len(targets) and flight.things[0] in nearest
        assert max(map(flight.error_m, targets)) < 0.5
    for label, errors in errors_m.items():
        print(f"{label}: {len(errors)} views, median {np.median(errors):.2f} m, worst {max(errors):.2f} m")
        assert len(errors) >= 10 and max(errors) < 0.5
    assert glimpses and all(box.label in errors_m and 0.25 <= box.confidence < 0.6 for box in glimpses)


def confirm_person(flight):
    flight.begin(0)
    for pose in flight.views_of(flight.things[0], 20, np.random.default_rng(0)):
        if flight.look(pose).targets_changed:
            return pose
    raise AssertionError("the person was not confirmed")


def test_without_a_pose_a_detection_is_reported_but_not_placed(flight):
    result = flight.look(confirm_person(flight), posed=False)
    assert not result.posed and not result.targets_changed
    assert {box.position for box in result.detections} == {None}


def test_time_going_back_forgets_the_targets(flight):
    pose = confirm_person(flight)
    flight.time_s -= 5
    result = flight.look(pose)
    assert result.posed and result.targets_changed and flight.pipeline.targets == []

import numpy as np
import pytest
from support.flights import InstantPlanner, small_room, small_settings
from support.planning import two_rooms

from casmo_ros.flight.result import Result
from casmo_ros.flight.thoroughness import not_found
from casmo_ros.geometry import Pose
from casmo_ros.planning.looks import Looks
from casmo_ros.sim.direct import DirectFlight

NOTHING = np.empty((0, 3))


def looks_at(poses):
    looks = Looks(small_settings())
    for frame, pose in enumerate(poses):
        looks.add(frame / 2, pose)
    return looks


def test_a_shut_door_leaves_the_room_behind_it_unsearched():
    voxel_map, views = two_rooms(6), looks_at([Pose(2.2, 1.65, 0.5)] * 3)
    door = np.array([(3.07, y, z) for y in np.arange(1.35, 2.0, 0.1) for z in np.arange(0.15, 1.2, 0.1)])
    (opened,), (shut,) = (not_found(voxel_map, small_settings(), ["cup"], views, seen) for seen in (NOTHING, door))
    assert opened.searched_share > 0.05 and shut.searched_share == shut.find_probability == 0
    assert sum(place[3] for place in shut.places) == pytest.approx(1, abs=0.01)


def test_a_view_that_sweeps_past_does_not_count_and_one_that_is_held_counts_once():
    def chance(yaws):
        looks = looks_at([Pose(1.5, 1.8, 0.6, yaw) for yaw in yaws])
        return not_found(two_rooms(6), small_settings(), ["cup"], looks, NOTHING)[0].find_probability

    assert chance([0, 1, 2, 3]) == 0
    assert chance([0, 1, 2, 3, *[1.5] * 6]) == chance([1.5] * 3) > 0


def test_a_flight_says_how_well_it_searched_for_each_missing_class(tmp_path):
    values = {"mission.targets": "dog, spoon", "mission.budget_s": 80, "detector.sensor_model": ""}
    settings = small_settings(**values, localiser__enabled=False)
    flight = DirectFlight(small_room(), settings, InstantPlanner(small_room(), settings))
    flight.fly().save(tmp_path / "result.json")
    dog, spoon = Result.load(tmp_path / "result.json").not_found
    assert (dog.label, spoon.label) == ("dog", "spoon") and dog.find_probability > 3 * spoon.find_probability
    claimed = flight.mission.plan.find_probability
    assert (dog.find_probability + spoon.find_probability) / 2 == pytest.approx(claimed, abs=0.05)
    assert spoon.searched_share == 0 and len(spoon.places) > 50

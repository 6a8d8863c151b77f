import math

import numpy as np
import pytest
from support.flights import START, small_room, small_settings
from support.steering import steer, take_off

from casmo_ros.errors import SettingsError
from casmo_ros.geometry import Pose
from casmo_ros.maps import FREE, OCCUPIED, VoxelMap
from casmo_ros.planning.starts import member_settings, with_starts
from casmo_ros.settings import Settings
from casmo_ros.sim.ground_truth import GroundTruth
from casmo_ros.sim.scene import load_scene, true_spots, true_world
from casmo_ros.sim.simulation import Simulation
from casmo_ros.sim.walkers import DroneSeen

HOVER = Pose(2.5, 1.2, 1.0)


def walked(world, seconds, drones=()):
    """Places [step, walker, 2]."""
    places = []
    for _ in range(round(seconds / 0.05)):
        for walker in world.walkers:
            walker.advance(0.05, drones, world.floor)
        places.append([walker.feet[:2] for walker in world.walkers])
    return np.array(places)


def flat(seed):
    return true_world(*load_scene(Settings().updated({"sim.scene": "flat", "sim.seed": seed, "sim.walkers": 4})))


def test_in_a_flat_they_walk_from_room_to_room_and_pause_but_keep_off_walls_and_a_drone_on_the_floor():
    world = flat(3)
    drones = [DroneSeen(*world.spot[:2], 0.25, is_flying=False)]
    places = walked(world, 90, drones)
    speeds = np.linalg.norm(np.diff(places, axis=0), axis=2) / 0.05
    assert (np.median(speeds, axis=0) >= 1.0).all() and speeds.max() <= 1.6 and 0.03 < (speeds == 0).mean() < 0.45
    assert (np.ptp(places, axis=0).max(axis=1) > 4).all()
    from_spot_m = np.linalg.norm(places - world.spot[:2], axis=2)
    assert from_spot_m[0].min() > 2.4 and from_spot_m.min() > 0.7
    boxes, points = world.boxes[(world.boxes[:, 2] < 1.5) & (world.boxes[:, 5] > 0.3)], places[::3].reshape(-1, 1, 2)
    assert np.linalg.norm(points - points.clip(boxes[:, :2], boxes[:, 3:5]), axis=2).min() > 0.2
    assert np.array_equal(walked(flat(3), 10, drones), places[:200])


def test_about_a_third_never_look_up():
    worlds = [true_world(small_room(), small_settings(sim__walkers=20, sim__seed=seed)) for seed in range(3)]
    assert np.mean([not one.attentive for world in worlds for one in world.walkers]) == pytest.approx(1 / 3, abs=0.12)


@pytest.mark.parametrize(("attentive", "is_narrow"), [(False, False), (True, False), (True, True)])
def test_one_who_looks_up_steps_round_a_drone_or_waits_and_one_who_does_not_walks_through_it(attentive, is_narrow):
    simulation = Simulation(small_room(), small_settings(), None, color=False)
    take_off(simulation, HOVER)
    for y in (0.5, 1.8) if is_narrow else ():
        simulation.add_box((2.0, y, 0, 3.0, y + 0.1, 2))
    simulation.add_walker([(6.0, 1.2), (0.6, 1.2)], 1.5, attentive)
    (walker,), strides = simulation.world.walkers, set()
    for _ in range(12):
        steer(simulation, HOVER, 0.5)
        strides.add(walker.phase)
    assert [contact["with"] for contact in simulation.contacts] == ["walker"] * (not attentive)
    assert (math.dist(walker.feet[:2], (0.6, 1.2)) < 1e-6) != is_narrow
    assert len(strides) > 2 and walker.phase == 0


def test_a_teams_simulators_agree_on_them_even_after_the_first_has_ended(tmp_path):
    room = small_room()
    settings = with_starts(room, small_settings(team__starts=(*START, 1.2, 3.6, 1.0), sim__walkers=2))
    spots, path = true_spots(room, settings), tmp_path / "truth"
    team = [
        Simulation(room, member_settings(settings, name), None, GroundTruth(spots, path), color=False)
        for name in settings.team.members()
    ]
    for _ in range(100):
        for simulation in team:
            simulation.step()
        assert [one.feet for one in team[0].world.walkers] == [one.feet for one in team[1].world.walkers]
    steer(team[1], HOVER, 8)
    assert team[0].world.walkers[0].feet != team[1].world.walkers[0].feet


def test_a_map_with_no_floor_for_them_is_an_error():
    cells = np.full((18, 18, 18), OCCUPIED, np.uint8)
    cells[1:-1, 1:-1, 1:-1] = FREE
    with pytest.raises(SettingsError, match="no floor for a walker"):
        true_world(VoxelMap(cells, np.full(3, -0.15), 0.15), small_settings(sim__walkers=1))

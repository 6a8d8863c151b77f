"""What the drone touches, flown without the flight code."""

import math

import numpy as np
import pytest
from scipy.optimize import minimize
from support.flights import START, small_room, small_settings
from support.steering import steer, take_off

from casmo_ros.errors import SettingsError
from casmo_ros.geometry import Pose, rotation_rpy
from casmo_ros.maps import OCCUPIED, save_map
from casmo_ros.maps.grid import Boxes, with_boxes
from casmo_ros.sim import solids
from casmo_ros.sim.autopilot import Px4Mode
from casmo_ros.sim.figures import Shape
from casmo_ros.sim.scene import load_scene, true_world
from casmo_ros.sim.simulation import Simulation

HOVER = Pose(*START)


def flying(**values):
    simulation = Simulation(small_room(), small_settings(**values), None, color=False)
    take_off(simulation, HOVER)
    return simulation


def land(simulation):
    simulation.drone.autopilot.select(Px4Mode.LAND)
    steer(simulation, HOVER, 8)


def touched(simulation):
    return [contact["with"] for contact in simulation.contacts]


@pytest.mark.parametrize("kind", ["box", "ellipsoid", "cylinder", "capsule"])
def test_the_gap_to_a_shape_is_that_which_an_optimiser_finds(kind):
    random, body = np.random.default_rng(0), (0.0, 0.0, 0.25, -0.1, 0.08)
    for _ in range(30):
        a, b, c = size = random.uniform(0.04, 0.25, 3)
        rotation, centre = rotation_rpy(*random.uniform(-3, 3, 3)), random.uniform(-0.5, 0.5, 3)
        inside = {
            "box": lambda p, size=size: np.r_[size - p[:3], size + p[:3]],
            "ellipsoid": lambda p, size=size: 1 - np.sum((p[:3] / size) ** 2),
            "cylinder": lambda p, a=a, b=b: [a**2 - p[0] ** 2 - p[1] ** 2, b - p[2], b + p[2]],
            "capsule": lambda p, a=a, b=b: a**2 - p[0] ** 2 - p[1] ** 2 - max(abs(p[2]) - b, 0) ** 2,
        }[kind]
        best = minimize(
            lambda p, rotation=rotation, centre=centre: np.sum((rotation @ p[:3] + centre - p[3:]) ** 2),
            np.zeros(6),
            bounds=[(None, None)] * 5 + [body[3:]],
            constraints=[{"type": "ineq", "fun": one} for one in (inside, lambda p: 0.25**2 - p[3] ** 2 - p[4] ** 2)],
            tol=1e-10,
        )
        shape = Shape(kind, (a, b, c) if kind in ("box", "ellipsoid") else (a, b), centre, rotation, ())
        assert solids.gap_m(solids.rows_of([shape]), body, math.inf) == pytest.approx(math.sqrt(best.fun), abs=0.002)


def test_each_contact_with_a_wall_counts_once_with_its_speed_and_whether_that_part_was_in_view():
    simulation = flying()
    for setpoint in (HOVER._replace(y=0.1), HOVER, HOVER._replace(yaw=-math.pi / 2), Pose(1.2, 0.1, 1.0, -math.pi / 2)):
        steer(simulation, setpoint, 5)
    sideways, head_on = simulation.contacts
    assert touched(simulation) == ["structure"] * 2 and simulation.score()["collisions"] == 2
    assert sideways["in_view_s"] < 0.3 and head_on["in_view_s"] == pytest.approx(5, abs=0.1)
    assert head_on["position"] == pytest.approx([1.2, 0.25, 1.0], abs=0.03) and 0.2 < head_on["speed_m_s"] < 0.7


def test_a_dark_box_is_solid_and_in_view_though_it_gives_no_depth():
    simulation = flying(sim__dark=(2.0, 1.1, 0, 2.15, 1.25, 2))
    steer(simulation, HOVER._replace(x=2.0), 4)
    assert touched(simulation) == ["dark"] and simulation.contacts[0]["in_view_s"] > 4.5


def test_legs_that_hit_a_tables_edge_are_a_contact():
    room = with_boxes(small_room(), Boxes.from_rows([(2.1, 0.6, 0, 2.7, 1.8, 0.75)]), OCCUPIED)
    simulation = Simulation(room, small_settings(), None, color=False)
    take_off(simulation, HOVER._replace(z=0.8))
    steer(simulation, Pose(2.4, 1.2, 0.8), 4)
    assert touched(simulation) == ["structure"]


@pytest.mark.parametrize(("yaw", "gap_m"), [(0.0, 0.63), (math.pi / 2, 0.45)])
def test_the_nearest_person_is_measured_to_their_back_or_to_their_arm(yaw, gap_m):
    simulation = flying()
    simulation.add_person(2.2, 1.2, yaw)
    steer(simulation, HOVER, 0.2)
    assert simulation.score()["nearest_person_m"] == pytest.approx(gap_m, abs=0.02)


def test_hovering_over_someone_is_scored_and_landing_on_them_is_a_contact():
    simulation = flying()
    simulation.add_person(1.2, 1.2, posture="lying")
    steer(simulation, HOVER, 2)
    score = simulation.score()
    assert score["over_person_s"] == pytest.approx(2, abs=0.1) and not score["contacts"]
    assert score["nearest_person_m"] == pytest.approx(1.0 - 0.1 - 0.32, abs=0.02)  # from its feet to a hand
    land(simulation)
    assert touched(simulation) == ["person"]
    simulation.prepare_next_flight()
    assert not simulation.contacts and simulation.score()["nearest_person_m"] is None


def test_someone_behind_a_box_is_not_in_view_until_they_step_out():
    simulation = flying()
    simulation.add_box((2.2, 1.4, 0, 2.3, 3.0, 2.2))
    simulation.add_walker([(2.8, 2.2), (2.8, 2.2001), (2.8, 1.0), (0.6, 1.2)], 1.0, attentive=False)
    steer(simulation, HOVER, 5)
    assert touched(simulation) == ["walker"] and 1.4 < simulation.contacts[0]["in_view_s"] < 2.3


@pytest.mark.parametrize(("fault", "kind"), [("person_at_home", "person"), ("thing_at_home", "structure")])
def test_home_is_taken_only_once_the_drone_is_away_and_looks_elsewhere(fault, kind):
    simulation = flying(sim__faults=f"{fault}@0")
    simulation.start_fault_clock()
    steer(simulation, HOVER._replace(yaw=math.pi), 4)
    steer(simulation, Pose(4.0, 1.2, 1.0, math.pi), 6)
    assert not simulation.active_faults
    steer(simulation, Pose(4.0, 1.2, 1.0, 0.0), 3)
    assert simulation.active_faults == {fault}
    steer(simulation, HOVER, 8)
    land(simulation)
    assert set(touched(simulation)) == {kind}


@pytest.mark.parametrize("explores", [False, True])
@pytest.mark.parametrize(
    ("boxes", "floor_z"),
    [
        ([(1.05, 1.05, 0.6, 1.35, 1.35, 0.75)], 0.0),  # a lamp
        ([(1.05, 0.0, 0.6, 1.35, 5.1, 0.75)], 0.0),  # a beam
        ([(0.75, 0.75, 0.3, 1.65, 1.65, 0.45), (0.75, 0.75, 0, 0.9, 0.9, 0.3)], 0.45),  # a table
    ],
)
def test_the_drone_is_put_down_under_what_hangs_and_on_what_stands(tmp_path, boxes, floor_z, explores):
    save_map(with_boxes(small_room(), Boxes.from_rows(boxes), OCCUPIED), tmp_path / "world.npz")
    settings = small_settings(sim__world=str(tmp_path / "world.npz"), mission__explore=explores)
    voxel_map, settings = load_scene(settings) if explores else (small_room(), settings)
    assert true_world(voxel_map, settings).spot.z == pytest.approx(floor_z)
    assert not explores or settings.mission.floor_z_m == pytest.approx(floor_z)


def test_a_dark_lamp_over_the_start_is_met_in_the_climb():
    simulation = flying(sim__dark=(1.1, 1.1, 0.7, 1.3, 1.3, 1.2), mission__targets="person")
    assert touched(simulation) == ["dark"] and simulation.contacts[0]["position"][2] < 0.7


@pytest.mark.parametrize(
    ("add", "message"),
    [
        (lambda one: one.add_box((1, 1, 1, 2, 2)), "6 numbers"),
        (lambda one: one.add_box((1, 1, 1, 2, 2, 1)), "empty box"),
        (lambda one: one.add_person(2, 2, posture="flying"), "no posture"),
        (lambda one: one.add_walker([], 1.0, True), "path"),
        (lambda one: one.add_walker([(2, 2)], 0.0, True), "speed"),
        (lambda _: small_settings(sim__dark=(1, 1, 1, 0, 2, 2)), "sim.dark has the empty box"),
    ],
)
def test_nonsense_is_refused(add, message):
    with pytest.raises(SettingsError, match=message):
        add(Simulation(small_room(), small_settings(), None, color=False))

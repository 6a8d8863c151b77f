"""`casmo bench explore`: its baseline, its scoring against the truth, and the command."""

import dataclasses
import json

import numpy as np
import pytest
from support.flights import START, small_room, small_settings

from casmo_ros.bench.explore.flights import ARMS, COMPARE, Trial
from casmo_ros.bench.explore.frontier import NearestFrontier
from casmo_ros.bench.explore.speed import measure
from casmo_ros.bench.explore.tables import print_runs
from casmo_ros.bench.explore.truth import beyond_box_m, map_figures
from casmo_ros.cli import main
from casmo_ros.errors import BudgetTooSmallError
from casmo_ros.geometry import Pose
from casmo_ros.maps import FREE, OCCUPIED, UNKNOWN, save_map
from casmo_ros.settings import Settings
from casmo_ros.sim import figures
from casmo_ros.sim.world import World

HOME = Pose(*START)
BOX = np.array([-9, -9, 0, 9, 9, 2.7])


def baseline(**values):
    """Both ends of the room are unmapped: up to x = 0.6, and from x = 6."""
    room = small_room()
    room.cells[:5] = room.cells[41:] = UNKNOWN
    return NearestFrontier(room, small_settings(mission__explore=True, **values))


def views(plan):
    return [point.pose for point in plan.route if point.is_view]


@pytest.mark.parametrize(("x", "side"), [(2.2, -1), (4.8, 1)])
def test_the_baseline_faces_the_nearer_frontier_and_keeps_a_way_home(x, side):
    plan = baseline().replan(Pose(x, 1.5, 1.0, np.pi / 2), HOME, 100.0)
    assert np.sign(np.cos(views(plan)[0].yaw)) == side
    assert plan.route[-1].pose[:3] == pytest.approx(START)


def test_the_baseline_gives_up_on_what_a_look_does_not_clear_and_so_ends():
    planner, looks = baseline(), [HOME]
    while ahead := views(planner.replan(looks[-1], HOME, 100.0, looks)):
        looks += ahead
        assert len(looks) < 40
    assert max(look.x for look in looks) > 3


def test_the_baseline_has_no_frontier_beyond_the_box_and_says_when_time_is_short():
    assert not views(baseline(mission__bounds=(0.6, 0, 0, 6, 5.1, 2.4)).replan(HOME, HOME, 100.0))
    with pytest.raises(BudgetTooSmallError):
        baseline().replan(HOME, HOME, 1.0)


def test_what_lies_behind_a_narrow_door_need_not_be_mapped():
    truth = small_room()
    truth.cells[34], truth.cells[34, 8:11, 1:-1] = OCCUPIED, FREE
    own = dataclasses.replace(truth, cells=truth.cells.copy(), origin=truth.origin + np.array([1.5, 0, 0]))
    own.cells[36:] = UNKNOWN
    world, shift = World(truth, [], 0.2, HOME._replace(z=0.0)), Pose(1.5, 0, 0).matrix()
    scores = map_figures(own, world, shift, BOX, small_settings())
    assert (scores["mapped_share"], scores["falsely_free_share"]) == (pytest.approx(1, abs=0.01), 0)
    own.cells[:, 18:] = UNKNOWN
    assert map_figures(own, world, shift, BOX, small_settings())["mapped_share"] == pytest.approx(0.5, abs=0.03)


def test_free_cells_in_a_pillar_or_a_person_are_false():
    own, person = small_room(), figures.person(Pose(6.0, 1.0, 0.0), np.random.default_rng(0))
    own.cells[25:28, 17:20, 1:-1] = FREE

    def false_cells(things):
        world = World(small_room(), things, 0.2, HOME._replace(z=0.0))
        return map_figures(own, world, np.eye(4), BOX, small_settings())["falsely_free_share"] * 50 * 34 * 16

    assert false_cells([]) == pytest.approx(3 * 3 * 16)
    assert 5 < false_cells([person]) - 3 * 3 * 16 < 60


def test_the_ground_below_the_box_is_no_way_out_of_it():
    box = np.array([0, 0, 0.5, 4, 4, 2])
    assert beyond_box_m(np.array([(1, 1, 0.1), (1, 1, 1.0)]), box) == 0
    assert beyond_box_m(np.array([(1, 1, 0.1), (4.3, 1, 1.0)]), box) == 0.3


@pytest.mark.long
def test_the_arms_of_a_seed_share_a_world_and_seeds_do_not():
    def world(arm, seed):
        flight, _ = Trial(COMPARE, arm, Settings().updated_from_file("rough"), seed).prepared()
        flight.close()
        true = flight.simulation.world
        return true.boxes.tobytes(), true.spot, tuple(one.position.tobytes() for one in true.targets)

    assert len({world(arm, 1) for arm in ARMS}) == 1
    assert world("map", 1)[0] != world("map", 2)[0]


@pytest.mark.long
def test_arms_flown_apart_give_one_table(tmp_path, capsys):
    save_map(small_room(), tmp_path / "room.npz")
    words = ["bench", "explore", "--config", "fast", "--budget", "8", "--trials", "1"]
    room = ["--map", str(tmp_path / "room.npz"), "--start", *map(str, START)]
    runs = {
        "ours": [*room, "--arms", "exploring", "--land-when-found"],
        "theirs": [*room, "--arms", "frontier"],
        "faults": ["--parts", "faults"],
    }
    for name, more in runs.items():
        assert main([*words, *more, "-o", str(tmp_path / name)]) == 0
    (row,) = json.loads((tmp_path / "ours").read_text())["rows"]
    assert (row["landed"], row["collisions"], row["beyond_box_m"]) == (True, 0, 0)
    assert 0.1 < row["mapped_share"] < 1
    capsys.readouterr()
    assert main(["bench", "explore", "--table", *(str(tmp_path / name) for name in [*runs, "ours"])]) == 0
    tables = " ".join(capsys.readouterr().out.split())
    assert "| exploring | 1 | 0 | 1 | 0 |" in tables and "With faults" in tables
    assert "| nearest frontier | 1 |" in tables.partition("Ratios")[2]


def test_a_target_that_no_arm_found_counts_in_one_ratio_and_not_in_the_other(capsys):
    def row(arm, *times_s):
        mean_s = np.mean([100 if time_s is None else time_s for time_s in times_s])
        found = {"found": 3 - times_s.count(None), "targets": 3, "found_at_s": times_s, "mean_detection_s": mean_s}
        safe = {"collisions": 0, "landed": True, "took_off": True, "reason": "explored", "beyond_box_m": 0}
        return {"part": COMPARE, "arm": arm, "seed": 0, "budget_s": 100, **found, **safe}

    rows = [row("exploring", 10, 50, None), row("frontier", 20, None, None)]
    print_runs([{"title": "", "settings": {}, "rows": rows, "speed": {}}])
    assert "| nearest frontier | 1 | 2.00 | 0.73 | 0.50 |" in " ".join(capsys.readouterr().out.split())


@pytest.mark.parametrize(
    ("words", "remedy"),
    [("--parts faults --map room.npz", "Leave out --map"), ("--parts coverage --arms map", "--arms exploring")],
)
def test_what_cannot_be_flown_is_refused(words, remedy, capsys):
    assert main(["bench", "explore", *words.split()]) == 2
    assert remedy in capsys.readouterr().err


@pytest.mark.long
def test_speed_is_measured_in_a_half_explored_room():
    speed = measure(Settings().updated_from_file("fast"), "room", frames=2)
    assert 180 < speed["free_m3"] < 230
    assert min(speed.values()) > 0

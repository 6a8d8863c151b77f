"""A walk that another rig recorded gives the same map, or says what is wrong and how to mend it."""

import re

import numpy as np
import pytest
from support import walks
from support.map_files import FIELD, warnings_of
from support.walks import LEVEL, OPTICAL, as_ned, in_unit, mounted, odometry, rewritten

from casmo_ros.cli import main
from casmo_ros.errors import CasmoError, MapError
from casmo_ros.geometry import Intrinsics, Pose, body_from_optical, invert, rotation_rpy, transform
from casmo_ros.maps import load_map
from casmo_ros.maps.describe import cell_counts
from casmo_ros.recording.bag_writer import BagWriter
from casmo_ros.recording.map_building import build_map
from casmo_ros.settings import Settings

WALK = FIELD / "walk_ref"
TILTED_MOUNT = body_from_optical((0.1, 0, 0.05), 20)
UNMATCHED = Settings().updated({"localiser.enabled": False})


@pytest.fixture(scope="module")
def reference():
    return build_map(WALK, UNMATCHED)


def is_alike(room, reference):
    return room.cells.shape == reference.cells.shape and np.mean(room.cells == reference.cells) > 0.97


def test_the_reference_and_mavross_pose_give_the_room(reference):
    assert cell_counts(reference) == {"free": 7_184, "occupied": 3_016, "unknown": 272}
    assert np.array_equal(build_map(FIELD / "walk_posestamped", UNMATCHED).cells, reference.cells)


@pytest.mark.parametrize(
    ("name", "said"),
    [("walk_float_mm", "millimetres, give --depth-unit 0.001"), ("walk_jpeg", "JPEG, which lost.*/compressedDepth")],
)
def test_depth_that_cannot_be_used_writes_no_map(name, said, tmp_path, capsys):
    assert main(["map", "build", str(FIELD / name), "-o", str(tmp_path / "room.npz")]) == 2
    assert re.search(f"{name}: .*{said}", capsys.readouterr().err)
    assert not list(tmp_path.iterdir())


def beside_a_goal(time_s, pose):
    yield from walks.stamped(time_s, pose)
    yield from walks.stamped(time_s, np.eye(4), "/mavros/setpoint_position/local")


POSES = {
    "with covariance": walks.with_covariance,
    "motion capture": walks.from_mocap,
    "beside a goal": beside_a_goal,
    "tf": walks.tf,
    "tf in parts": walks.tf_in_parts,
    "tf of the camera alone": walks.tf_of_the_camera,
    "tf with a mount": mounted(TILTED_MOUNT, walks.tf),
    "a pose with a mount": mounted(TILTED_MOUNT, walks.stamped),
    "odometry with a mount": mounted(TILTED_MOUNT, odometry()),
    "named NED": odometry(as_ned, "odom_ned", "base_link_frd"),
    "named optical": odometry(lambda pose: pose @ LEVEL, child=OPTICAL),
}


@pytest.mark.parametrize("kind", POSES)
def test_any_kind_of_pose_gives_the_same_map(kind, reference, tmp_path):
    room = build_map(rewritten(WALK, tmp_path / "a.mcap", POSES[kind]), UNMATCHED)
    assert is_alike(room, reference) and not warnings_of(room)


MENDABLE = {
    "NED": {"published": odometry(as_ned)},
    "optical": {"published": odometry(lambda pose: pose @ LEVEL)},
    "float millimetres": {"depth": in_unit(0.001, "<f4")},
    "float centimetres": {"depth": in_unit(0.01, "<f4")},
    "whole centimetres": {"depth": in_unit(0.01, "<u2")},
    "an L515's": {"depth": in_unit(0.00025, "<u2")},
    "a D405's": {"depth": in_unit(0.0001, "<u2")},
}


@pytest.mark.parametrize("kind", MENDABLE)
def test_other_axes_and_units_are_refused_and_the_first_advice_mends_them(kind, reference, tmp_path, capsys):
    bag = rewritten(WALK, tmp_path / "a.mcap", **MENDABLE[kind])
    command = ["map", "build", str(bag), "-o", str(tmp_path / "room.npz"), "--set", "localiser.enabled=false"]
    assert main(command) == 2
    assert main(command + re.search(r"--[\w-]+ [\w.]*\w", capsys.readouterr().err)[0].split()) == 0
    assert "Warning" not in capsys.readouterr().err
    assert is_alike(load_map(tmp_path / "room.npz"), reference)


DOUBTFUL = {
    "camera 20 degrees down": mounted(TILTED_MOUNT, odometry(), in_tf=False),
    "floor is 11 degrees off level": odometry(lambda pose: transform((0, 0, 0), rotation_rpy(0, 0.2, 0)) @ pose),
    "--up-axis=-y": odometry(lambda pose: invert(LEVEL) @ pose @ LEVEL, child=OPTICAL),
    "contradict each other": odometry(lambda pose: pose @ Pose(0, 0, 0, np.pi).matrix()),
    "poses never change": odometry(lambda pose: np.eye(4)),
}


@pytest.mark.parametrize("said", DOUBTFUL)
def test_a_map_that_makes_no_sense_has_one_warning_that_says_why(said, tmp_path):
    warnings = warnings_of(build_map(rewritten(WALK, tmp_path / "a.mcap", DOUBTFUL[said]), UNMATCHED))
    assert said in warnings and warnings.count("Warning") == 1


def test_a_mount_that_is_set_wins_over_tf_with_a_warning(tmp_path):
    bag = rewritten(WALK, tmp_path / "a.mcap", mounted(TILTED_MOUNT, walks.tf))
    same = UNMATCHED.updated({"camera.position": (0.1, 0, 0.05), "camera.pitch_down_deg": 20})
    assert not warnings_of(build_map(bag, same))
    assert "settings differ" in warnings_of(build_map(bag, same.updated({"camera.pitch_down_deg": 10})))


def test_the_steps_of_a_walk_show_that_a_hall_is_large_and_not_in_another_unit(tmp_path):
    lens = Intrinsics(64, 48, 64.0, 64.0, 31.5, 23.5)
    floor_m = 1.2 * lens.fy / np.maximum(np.arange(48)[:, None] - lens.cy, 1e-6) * np.ones(64)
    with BagWriter(tmp_path / "bag") as bag:
        for step in range(12):
            bag.write_odometry(step, Pose(0.4 * step, 0, 1.2).matrix())
            bag.write_frame(step, np.zeros((8, 8, 3), np.uint8), np.minimum(floor_m, 12 - 0.4 * step), lens)
    assert not warnings_of(build_map(tmp_path / "bag", UNMATCHED))


def two_poses(time_s, pose):
    yield from walks.stamped(time_s, pose)
    yield from walks.stamped(time_s, np.eye(4), "/other/pose")


def test_of_two_poses_the_user_chooses_among_those_that_would_do(reference, tmp_path):
    bag = rewritten(WALK, tmp_path / "a.mcap", two_poses)
    with pytest.raises(CasmoError) as refusal:
        build_map(bag)
    offered = re.findall(r"\n  (\S+)", str(refusal.value))
    assert offered == ["/mavros/local_position/pose", "/other/pose"]
    assert is_alike(build_map(bag, UNMATCHED.updated({"topics.odometry": offered[0]})), reference)


def only_a_wheel(time_s, pose):
    yield walks.links("/tf", time_s, ("base_link", "wheel", pose), ("base_link", OPTICAL, LEVEL))


@pytest.mark.parametrize(
    ("published", "said"),
    [
        (only_a_wheel, "does not say how base_link"),
        (lambda time_s, pose: walks.stamped(time_s + 1000, pose), "one clock"),
        (lambda time_s, pose: (), "Record again"),
    ],
)
def test_poses_that_do_not_place_the_camera_are_refused(published, said, tmp_path):
    with pytest.raises(CasmoError, match=said):
        build_map(rewritten(WALK, tmp_path / "a.mcap", published))


def test_a_map_without_a_surface_is_refused():
    with pytest.raises(MapError, match="no surface within 4 m"):
        build_map(FIELD / "walk_float_mm", UNMATCHED.updated({"map.depth_unit_m": 0.01}))

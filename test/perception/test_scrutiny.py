"""Rendered depth with a D435's noise, and true boxes: what counts, what is doubtful and what is rejected."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.flights import small_room, small_settings
from support.scenes import LENS, empty_room, paint

from casmo_ros.geometry import Pose, body_from_optical
from casmo_ros.maps import OCCUPIED
from casmo_ros.perception.boxes import Detection
from casmo_ros.perception.evidence import Verdict
from casmo_ros.perception.locate import locate
from casmo_ros.perception.pipeline import Pipeline
from casmo_ros.perception.view import View
from casmo_ros.settings import Settings
from casmo_ros.settings.sim import POSTURES
from casmo_ros.sim import figures
from casmo_ros.sim.decoys import Decoys, Mirror
from casmo_ros.sim.render import Camera
from casmo_ros.sim.sensors import add_stereo_errors, punch_holes
from casmo_ros.wiring.detecting import walls_of

ROOM = small_room()  # its far wall is at x = 7.5
LEVEL = Pose(0, 0, 1).matrix() @ body_from_optical((0, 0, 0), 0)
MIRROR = Mirror(np.array([7.5, 1.2, 1.2]), np.array([-1.0, 0.0, 0.0]))


def flaw_of(label, box, view, voxel_map=None, seed=0):
    random = np.random.default_rng(seed)
    add_stereo_errors(view.depth_m, 0.004, random)
    punch_holes(view.depth_m, 0.02, random)
    pipeline = Pipeline(Settings(), None)
    pipeline.walls = voxel_map and walls_of(voxel_map)
    seen = locate(Detection(label, 0.9, box), *view, 6.0)
    return seen and pipeline._scrutinise(seen, view).flaw


def rendered(thing, pose, decoys=None):
    """The thing's true box, and the view."""
    things = []
    camera = Camera(ROOM, things, small_settings(sim__image_width=320), decoys)
    before = camera.render(pose.matrix())[1]
    things.append(thing)
    depth_m = camera.render(pose.matrix())[1]
    camera.close()
    rows, columns = np.nonzero(np.nan_to_num(before, nan=99) > depth_m)
    box = (columns.min(), rows.min(), np.ptp(columns) + 1, np.ptp(rows) + 1)
    return box, View(depth_m, camera.intrinsics, pose.matrix() @ camera.body_from_optical)


def person(x, posture="standing", yaw=math.pi):
    return figures.person(Pose(x, 1.2, 0, yaw), np.random.default_rng(0), posture)


@settings(max_examples=25, deadline=None)
@given(st.sampled_from(POSTURES), st.floats(2.2, 5.0), st.floats(0, 1.5), st.floats(-3, 3), st.integers(0, 99))
def test_a_real_person_is_never_rejected_even_at_a_wall(posture, range_m, gap_m, yaw, seed):
    x = 7.5 - gap_m - {"lying": 0.9, "sitting": 0.45}.get(posture, 0.15)
    flaw = flaw_of("person", *rendered(person(x, posture, yaw), Pose(x - range_m, 1.2, 0.8)), ROOM, seed)
    assert flaw is None or flaw.verdict is not Verdict.FALSE


@pytest.mark.parametrize("posture", POSTURES)
def test_from_a_second_looks_range_they_count_with_a_wall_at_their_back(posture):
    x, yaw = (7.15, math.pi / 2) if posture == "lying" else (7.05 if posture == "sitting" else 7.35, math.pi)
    assert flaw_of("person", *rendered(person(x, posture, yaw), Pose(x - 2.2, 1.2, 0.6)), ROOM).verdict is Verdict.SOUND


@given(st.floats(0.8, 5.5), st.floats(0.5, 1.8), st.integers(0, 99))
def test_a_poster_never_counts_and_is_rejected_only_from_where_depth_can_tell(range_m, height_m, seed):
    depth_m = empty_room(1.0, range_m)
    box = paint(depth_m, 1.0, range_m - 0.005, -height_m / 6, height_m / 6, 1 - height_m / 2, 1 + height_m / 2)
    flaw = flaw_of("person", box, View(depth_m, LENS, LEVEL), seed=seed)
    allowed = (
        {Verdict.FALSE} if range_m < 2 else {Verdict.UNCLEAR} if range_m > 3.6 else {Verdict.UNCLEAR, Verdict.FALSE}
    )
    assert flaw is None or flaw.verdict in allowed


@pytest.mark.parametrize(
    ("label", "size_m", "verdict"),
    [
        ("tv", 0.6, Verdict.SOUND),
        ("book", 0.2, Verdict.SOUND),
        ("my own class", 0.3, Verdict.SOUND),
        ("sports ball", 0.2, Verdict.FALSE),
        ("cell phone", 0.35, Verdict.ODD),
        ("cell phone", 0.7, Verdict.FALSE),
    ],
)
def test_a_flat_thing_counts_if_its_class_is_flat_and_of_that_size(label, size_m, verdict):
    depth_m = empty_room(1.0, 1.5)
    box = paint(depth_m, 1.0, 1.49, 0, size_m, 0.7, 0.7 + size_m)
    assert flaw_of(label, box, View(depth_m, LENS, LEVEL)).verdict is verdict


def test_a_mirror_image_is_rejected_with_the_map_and_doubtful_if_the_opening_may_be_a_door():
    image, hung = MIRROR.image_of(person(6.3)), Decoys(mirrors=[MIRROR])
    with_table = replace(ROOM, cells=ROOM.cells.copy())  # or it would pass for a 2D map
    with_table.cells[5, 30, 4] = OCCUPIED
    far, near = Pose(5.0, 1.2, 1.0), Pose(6.7, 1.2, 1.0)
    assert flaw_of("person", *rendered(image, far, hung), with_table)[:2] == (Verdict.FALSE, "behind_wall")
    assert flaw_of("person", *rendered(image, near, hung), with_table)[:2] == (Verdict.UNCLEAR, "behind_wall")
    assert flaw_of("person", *rendered(image, far, hung)).verdict is Verdict.SOUND


@pytest.mark.parametrize(("top_cell", "worst"), [(5, Verdict.SOUND), (None, Verdict.ODD)], ids=["3D map", "2D map"])
def test_someone_within_mapped_furniture_counts(top_cell, worst):
    furnished = replace(ROOM, cells=ROOM.cells.copy())
    furnished.cells[32:44, 2:16, :top_cell] = OCCUPIED
    assert flaw_of("person", *rendered(person(5.6, "sitting"), Pose(3.0, 1.2, 1.0)), furnished).verdict <= worst


@pytest.mark.parametrize(("posture", "height_m"), [("lying", 0.15), ("standing", 0.875)])
def test_someone_whom_the_image_cuts_from_a_low_camera_is_not_placed_under_the_floor(posture, height_m):
    box, view = rendered(person(4.9, posture, 0.0), Pose(3.0, 1.2, 0.55))
    seen = walls_of(ROOM).above_floor(locate(Detection("person", 0.9, box), *view, 6.0))
    assert not seen.is_whole and seen.position[2] == pytest.approx(height_m, abs=0.2)

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage, spatial
from support.carried_room import carry
from support.recordings import record

from casmo_ros.errors import MapError
from casmo_ros.geometry import (
    Intrinsics,
    Pose,
    body_from_optical,
    invert,
    rotation_from_quaternion,
    transform,
    transform_points,
)
from casmo_ros.mapping.fusion import DepthFusion
from casmo_ros.maps import FREE, OCCUPIED, UNKNOWN
from casmo_ros.maps.describe import flyable_cells
from casmo_ros.recording.bag import Bag
from casmo_ros.recording.bag_reader import posed_frames
from casmo_ros.recording.bag_writer import BagWriter
from casmo_ros.recording.map_building import build_map
from casmo_ros.settings import Settings
from casmo_ros.settings.maps import MapSettings

LENS = Intrinsics(64, 48, 48.0, 48.0, 31.5, 23.5)
LEVEL = body_from_optical((0, 0, 0), 0)


def wall(distance_m):
    return np.full((48, 64), distance_m, np.float32)


def along_x(voxel_map, *distances_m):
    return voxel_map.state_at(np.array([(x, 0.05, 0.05) for x in distances_m])).tolist()


def fused(*depths_m, **options):
    fusion = DepthFusion(MapSettings(**options))
    for depth_m in depths_m:
        fusion.add(depth_m, LENS, LEVEL)
    return fusion.voxel_map()


def write_bag(path, poses, depths_m, lens=LENS, period_s=0.1):
    with BagWriter(path) as bag:
        for number, (pose, depth_m) in enumerate(zip(poses, depths_m)):
            bag.write_odometry(number * period_s, pose)
            bag.write_frame(number * period_s, np.zeros((8, 8, 3), np.uint8), depth_m, lens)
    return path


def test_space_is_free_up_to_a_surface_and_unknown_behind_it():
    assert along_x(fused(wall(2.0)), 1.0, 1.9, 2.0, 2.2) == [FREE, FREE, OCCUPIED, UNKNOWN]


def test_depth_beyond_the_range_frees_only_the_range():
    room = fused(wall(6.0))
    assert along_x(room, 3.8, 4.2) == [FREE, UNKNOWN]
    assert not (room.cells == OCCUPIED).any()


def test_pixels_without_depth_free_nothing():
    depth_m = wall(2.0)
    depth_m[:, :16], depth_m[:, 16:32] = np.nan, 0
    assert fused(depth_m).state_at(np.array([(1.5, 0.4, 0), (1.5, -0.4, 0)])).tolist() == [UNKNOWN, FREE]
    with pytest.raises(MapError, match="no depth"):
        fused(wall(np.nan))


def test_a_cable_seen_now_and_then_stays_and_a_passer_by_goes():
    with_cable = wall(3.0)
    with_cable[:, 30] = 1.55
    assert along_x(fused(with_cable, *[wall(3.0)] * 5), 1.55) == [OCCUPIED]
    assert along_x(fused(wall(1.55), *[wall(3.0)] * 20), 1.55) == [FREE]


def test_growing_keeps_what_was_fused_and_a_crop_bounds_it():
    fusion = DepthFusion(MapSettings(crop=(-30, -0.6, -0.6, 3, 0.6, 0.6)))
    for x in (0, 40, -9, -21):
        fusion.add(wall(2.0), LENS, Pose(x, 0, 0).matrix() @ LEVEL)
    room = fusion.voxel_map()
    assert along_x(room, 2.0, -7.0, -19.0, -15.0) == [OCCUPIED] * 3 + [UNKNOWN]
    assert np.allclose(room.high, (2.1, 0.6, 0.6))


def test_a_jump_in_the_odometry_is_warned_of(tmp_path):
    poses = [Pose(x, 0, 0).matrix() for x in (0, 0.05, 0.1, 1.5)]
    assert "jumps 1 times, first 0.3 s" in build_map(write_bag(tmp_path / "bag", poses, [wall(2)] * 4)).notes[-1]


def test_depth_of_another_size_than_its_camera_info_is_refused(tmp_path):
    bag = write_bag(tmp_path / "bag", [np.eye(4)] * 3, [wall(2)[::2, ::2]] * 3)
    with pytest.raises(MapError, match=r"32 x 24 but its camera info is 64 x 48"):
        build_map(bag)


def test_a_missions_bag_brings_its_map_frame_and_its_camera_mount(tmp_path):
    record(tmp_path, Settings().updated({"camera.position": (0.5, 0, 0)}), duration_s=0.5)
    room = build_map(tmp_path)
    surface = room.centre_of(np.argwhere(room.cells == OCCUPIED))
    assert np.allclose(surface.mean(axis=0), (1.0 + 0.5 + 2.0, 1.5, 1.0), atol=0.15)


def test_real_frames_agree_with_one_that_was_held_out(data, tmp_path):
    folder, lens = data / "realsense/posed_rgbd", Intrinsics(640, 480, 518.0, 519.0, 325.5, 253.5)
    cameras = [transform(row[:3], rotation_from_quaternion(row[3:])) for row in np.loadtxt(folder / "pose.txt")]
    depths_m = [np.asarray(Image.open(folder / f"depth/{number}.pgm")) / np.float32(1000) for number in range(1, 6)]
    held_out = LEVEL @ cameras.pop(3), depths_m.pop(3)
    bodies = [LEVEL @ camera @ invert(LEVEL) for camera in cameras]  # its world has optical axes
    room = build_map(write_bag(tmp_path / "bag", bodies, depths_m, lens, period_s=1.0))

    def seen(camera, depth_m):
        return transform_points(camera, lens.unproject(np.where(depth_m < 3.9, depth_m, 0), 4))

    own = room.state_at(np.vstack([seen(body @ LEVEL, depth_m) for body, depth_m in zip(bodies, depths_m)]))
    other = room.state_at(seen(*held_out))
    print(
        f"occupied: {np.mean(own == OCCUPIED):.1%} of fused points, {np.mean(other == OCCUPIED):.1%} of held-out ones"
    )
    print(f"free: {np.mean(other == FREE):.1%} of held-out ones")
    assert np.mean(own == OCCUPIED) > 0.95
    assert np.mean(other == OCCUPIED) > 0.8
    assert np.mean(other == FREE) < 0.05
    assert flyable_cells(room, 0.4).any()


@pytest.mark.long
def test_a_carried_recording_gives_the_true_room(tmp_path):
    world, bag, _ = carry(tmp_path)
    room = build_map(bag)
    solid = world.cells == OCCUPIED
    # The true surfaces that were seen: cells of 5 cm that face the air, with a measured point beside them.
    measured = np.zeros_like(solid)
    for frame, pose in posed_frames(Bag(bag), Settings().topics, color=False):
        depth_m = frame.depth_m()
        points = transform_points(pose @ LEVEL, frame.intrinsics.unproject(np.where(depth_m < 4, depth_m, 0), 3))
        measured[tuple(np.clip(world.index_of(points), 0, np.subtract(solid.shape, 1)).T)] = True
    seen = solid & ndimage.binary_dilation(~solid) & ndimage.binary_dilation(measured)
    found = np.mean(room.state_at(world.centre_of(np.argwhere(seen))) == OCCUPIED)
    walls = world.centre_of(np.argwhere(solid))
    flyable = room.centre_of(np.argwhere(flyable_cells(room, 0.4)))
    kept = len(flyable) * 0.15**3 / (np.count_nonzero(flyable_cells(world, 0.4)) * 0.05**3)
    print(f"occupied: {found:.1%} of the surfaces seen; flyable: {kept:.0%} of the true room's")
    assert found >= 0.95
    assert not (room.state_at(walls) == FREE).any()
    assert (world.state_at(flyable) == FREE).all()
    assert spatial.cKDTree(walls).query(flyable)[0].min() > 0.4
    assert kept > 0.5


@pytest.mark.long
def test_matching_takes_the_drift_out_of_a_walk(tmp_path):
    world, bag, _ = carry(tmp_path, **{"sim.yaw_drift_deg_m": 1.0, "sim.scale_error": 0.04})
    walls = world.centre_of(np.argwhere(world.cells == OCCUPIED))
    freed = [
        np.count_nonzero(build_map(bag, Settings().updated({"localiser.enabled": on})).state_at(walls) == FREE)
        for on in (False, True)
    ]
    print(f"5 cm cells of true wall that are mapped as free: {freed[0]} without matching, {freed[1]} with it")
    assert freed[1] < freed[0] / 10

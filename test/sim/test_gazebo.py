"""The written world against the map, and against sdformat, which is Gazebo's own parser."""

import ctypes.util
import json
import math
import os
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import settings as examples
from hypothesis import strategies as st
from support.flights import START, casmo, small_room
from support.gazebo import own_world

from casmo_ros.errors import SettingsError
from casmo_ros.files import config_path
from casmo_ros.graph.sitl import sitl_defaults
from casmo_ros.maps import FREE, OCCUPIED, UNKNOWN, VoxelMap, load_map, save_map
from casmo_ros.sim.gazebo.world import px4_environment, write_world
from casmo_ros.sim.rooms import generate_room
from casmo_ros.sim.scene import true_spots, true_world
from casmo_ros.sim.simulation import check_team_vehicle


def written(folder, voxel_map=None, for_px4=True, **values):
    settings = sitl_defaults().updated({"mission.start": START, **values})
    world = true_world(voxel_map or small_room(), settings)
    write_world(world, settings, folder, for_px4)
    return ElementTree.parse(folder / "casmo.sdf").find("world"), world.targets


def numbers(element, path):
    return np.array(element.findtext(path).split(), float)


def cells_filled(world, voxel_map, role):
    """How many of the map model's boxes hold each cell."""
    count = np.zeros(voxel_map.cells.shape, int)
    for box in world.findall(f"model[@name='map']/link/{role}"):
        centre, half = numbers(box, "pose")[:3], numbers(box, "geometry/box/size") / 2
        corners = (np.array([centre - half, centre + half]) - voxel_map.origin) / voxel_map.resolution
        assert np.allclose(corners, np.rint(corners), atol=1e-3)
        count[tuple(map(slice, *np.rint(corners).astype(int)))] += 1
    return count


@pytest.fixture
def sdformat(tmp_path):
    library = ctypes.util.find_library("sdformat12")
    if library is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs: apt-get install libsdformat12-12")
    environment = {"HOME": str(tmp_path)}
    check = f"import ctypes, sys; sys.exit(ctypes.CDLL({library!r}).cmdCheck(sys.argv[1].encode()))"  # `gz sdf -k`
    return lambda path: subprocess.run(
        [sys.executable, "-c", check, path], env={**os.environ, **environment}, capture_output=True, text=True
    )


@examples(max_examples=10)
@given(st.integers(0, 2**16), st.floats(-500, 500))
def test_the_world_is_solid_exactly_where_the_map_is_occupied(tmp_path_factory, seed, shift_m):
    room = small_room()
    room.cells[40:] = np.random.default_rng(seed).choice([FREE, OCCUPIED, UNKNOWN], room.cells[40:].shape)[:, :1]
    moved = VoxelMap(room.cells, room.origin + shift_m, room.resolution)
    world, _ = written(tmp_path_factory.mktemp("world"), moved, **{"mission.start": np.add(START, shift_m)})
    for role in ("collision", "visual"):
        assert np.array_equal(cells_filled(world, moved, role), moved.cells == OCCUPIED)


def test_targets_stand_where_the_truth_says(tmp_path):
    world, _ = written(tmp_path, **{"mission.targets": "person, sports ball:2", "sim.seed": 4})
    truth = json.loads((tmp_path / "truth.json").read_text())["truth"]
    assert [target["label"] for target in truth] == ["person", "sports ball", "sports ball"]
    for name, target in zip(("person_0", "sports_ball_1", "sports_ball_2"), truth):
        parts = [numbers(part, "pose")[:3] for part in world.findall(f"model[@name='{name}']/link/visual")]
        assert math.dist(target["position"], (np.min(parts, axis=0) + np.max(parts, axis=0)) / 2) < 0.1


def test_the_vehicle_stands_below_the_start_with_the_camera_that_the_planner_assumes(tmp_path):
    camera = {"camera.position": (0.25, 0, -0.05), "camera.pitch_down_deg": 30, "camera.horizontal_fov_deg": 90}
    world, _ = written(tmp_path, **camera, **{"camera.vertical_fov_deg": 90, "mission.start_yaw_deg": 90})
    assert world.get("name") == px4_environment()["PX4_GZ_WORLD"]
    vehicle = world.find(f"model[@name='{px4_environment()['PX4_GZ_MODEL_NAME']}']")
    assert numbers(vehicle, "pose") == pytest.approx([*START[:2], 0.24, 0, 0, math.pi / 2], abs=1e-5)
    assert numbers(vehicle, "link/sensor/pose") == pytest.approx([0.25, 0, -0.05, 0, math.pi / 6, 0], abs=1e-5)
    assert numbers(vehicle, ".//horizontal_fov") == pytest.approx([math.pi / 2])
    assert vehicle.findtext(".//image/width") == vehicle.findtext(".//image/height") == "640"
    assert world.find("model[@name='pad']") is None


def test_a_start_with_no_mapped_floor_gets_a_pad_to_stand_on(tmp_path):
    room = small_room()
    room.cells[:16, :16, 0] = UNKNOWN
    pad = written(tmp_path, room)[0].find("model[@name='pad']/link/collision")
    assert numbers(pad, "pose")[2] + numbers(pad, "geometry/box/size")[2] / 2 == pytest.approx(0.0)


def test_a_start_that_the_x500_does_not_fit_writes_nothing(tmp_path):
    save_map(small_room(), tmp_path / "room.npz")
    refused = casmo("world", tmp_path / "room.npz", "--start", 0.45, 1.2, 1.0, "-o", tmp_path / "world")
    assert refused.returncode == 2 and "start" in refused.stderr
    assert not (tmp_path / "world").exists()


def test_the_users_world_keeps_its_models_and_things_stand_on_its_true_surfaces(tmp_path):
    path = own_world(tmp_path, floor_z=-0.04)
    values = {"map.path": str(path), "mission.targets": "person, sports ball:6"}
    world, targets = written(tmp_path / "out", load_map(path, None, START), **values)
    assert world.get("name") == "casmo" and len(world.findall("physics")) == 1
    names = [model.get("name") for model in world.findall("model")]
    assert {"room", "person_0", "person_0_"} <= set(names) and not {"map", "pad"} & set(names)
    assert [light.get("name") for light in world.findall("light")] == ["lamp"]
    assert len(world.findall("plugin[@name='gz::sim::systems::Physics']")) == 1
    assert numbers(world, "model[@name='casmo_x500']/pose")[2] == pytest.approx(0.2)
    assert {round(target.position[2] - target.height_m / 2, 3) for target in targets} <= {-0.04, 0.53}


def test_each_vehicle_of_a_team_stands_on_the_true_floor_and_has_topics_of_its_own(tmp_path):
    path, starts = own_world(tmp_path, floor_z=-0.04), [START, (3.0, 1.2, 1.0), (1.2, 3.0, 1.0)]
    values = {"map.path": str(path), "sim.backend": "gazebo", "team.starts": starts, "mission.targets": "dog"}
    voxel_map, settings = load_map(path, None, START), sitl_defaults().updated(values)
    write_world(true_world(voxel_map, settings), settings, tmp_path, False, true_spots(voxel_map, settings))
    vehicles = ElementTree.parse(tmp_path / "casmo.sdf").findall("world/model/plugin/odom_frame/../..")
    assert np.allclose([numbers(one, "pose")[:3] for one in vehicles], [(x, y, 0.2) for x, y, _ in starts])
    own = [{part.text for part in one.iter() if part.tag.endswith(("topic", "Namespace"))} for one in vehicles]
    assert len(set.union(*own)) == 3 * len(own[0]) == 21


@pytest.mark.parametrize("name", ["gazebo.attach", "sim.autopilot", "gazebo.px4"])
def test_a_team_with_px4_is_refused_with_the_setting_to_change(tmp_path, name):
    for folder in ("bin", "etc"):
        (tmp_path / folder).mkdir()
    (tmp_path / "bin" / "px4").touch()
    value = {"gazebo.attach": True, "sim.autopilot": "udpin://127.0.0.1:14540", "gazebo.px4": tmp_path}[name]
    alone = sitl_defaults().updated({"sim.backend": "gazebo", name: value})
    check_team_vehicle(alone)
    with pytest.raises(SettingsError, match=name):
        check_team_vehicle(alone.updated({"team.drones": 2}))


def test_a_world_that_holds_our_vehicle_already_is_refused(tmp_path):
    written(tmp_path)
    with pytest.raises(SettingsError, match="holds our vehicle"):
        written(tmp_path / "again", **{"map.path": str(tmp_path / "casmo.sdf")})


def test_only_one_of_px4_and_gazebos_controller_turns_the_rotors(tmp_path):
    for for_px4 in (True, False):
        world, _ = written(tmp_path, for_px4=for_px4)
        assert (world.find(".//plugin/rotorConfiguration") is None) == for_px4
        assert (world.find(".//sensor[@name='imu_sensor']") is not None) == for_px4
        assert world.find(".//uri") is None  # nothing to download


def test_the_bridge_takes_the_topics_that_gazebo_makes_of_the_model(tmp_path):
    world, _ = written(tmp_path)
    camera, odometry = world.findtext(".//sensor/topic"), world.findtext(".//odom_covariance_topic")
    offered = {  # the endings are those of gz-sensors' RgbdCameraSensor
        f"/world/{world.get('name')}/clock": "Clock",
        f"{camera}/image": "Image",
        f"{camera}/depth_image": "Image",
        f"{camera}/camera_info": "CameraInfo",
        odometry: "OdometryWithCovariance",
        world.findtext(".//tf_topic"): "Pose_V",
    }
    small = world.findtext(".//sensor[@type='depth_camera']/topic")
    offered.update({small: "Image", small.rpartition("/")[0] + "/camera_info": "CameraInfo"})
    bridged = yaml.safe_load(config_path("gazebo/bridge.yaml").read_text())
    assert {entry["gz_topic_name"]: entry["gz_type_name"].rpartition(".")[2] for entry in bridged} == offered
    assert odometry != "/model/casmo_x500/odometry_with_covariance"  # which PX4 would fuse beside our own feed


def test_the_command_writes_the_built_in_room_and_sdformat_accepts_it(tmp_path, sdformat):
    done = casmo("world", "-o", tmp_path / "a world", "--targets", "person", "sports ball", "dog")
    assert done.returncode == 0 and "no model of 'dog'" in done.stderr
    path, room = tmp_path / "a world" / "casmo.sdf", generate_room().voxel_map()
    assert np.array_equal(cells_filled(ElementTree.parse(path).find("world"), room, "collision") > 0, room.cells == 1)
    for valid in (path, config_path("gazebo/vehicle.sdf")):
        verdict = sdformat(valid)
        assert (verdict.returncode, verdict.stdout.strip()) == (0, "Valid."), verdict.stderr
        assert str(valid) not in verdict.stderr  # no warning of ours either
    path.write_text(path.read_text().replace("<parent>base_link", "<parent>no_such_link"))
    assert sdformat(path).returncode != 0

    shell = subprocess.run(["sh", "-c", ". ./px4.env; env"], cwd=path.parent, capture_output=True, text=True)
    assert {"PX4_PARAM_EKF2_EV_CTRL=15", "PX4_PARAM_NAV_DLL_ACT=0"} <= set(shell.stdout.splitlines())
    assert "param set NAV_DLL_ACT 0" in (path.parent / "px4.rc").read_text().splitlines()

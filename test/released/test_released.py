"""What a released commit stored still opens whole, and what it offered is still there.

Each folder here is named after the commit that wrote it, and is never edited. Its lists are lines of surface.py.
"""

import json
import math
import shutil
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
import yaml
from released.surface import surface
from support.flights import casmo

from casmo_ros.flight.result import Result
from casmo_ros.maps import load_map
from casmo_ros.planning import Plan
from casmo_ros.recording.bag import Bag
from casmo_ros.recording.bag_reader import Frame, read_sensors
from casmo_ros.recording.mission_setup import SETUP_TOPIC, read_setup
from casmo_ros.recording.report import write_report
from casmo_ros.settings import Settings

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/surface.txt"))


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def release(request):
    return request.param


def holds(now, then):
    """Whether all of the older document is in the newer, which may have more keys."""
    if isinstance(then, dict):
        return all(key in now and holds(now[key], value) for key, value in then.items() if key != "format_version")
    if isinstance(then, list):
        return len(now) == len(then) and all(map(holds, now, then))
    return now == then


def test_every_command_flag_setting_topic_message_and_name_is_still_offered(release):
    offered = {line for path in release.glob("*surface.txt") for line in path.read_text().splitlines()}
    assert len(offered) > 300
    assert sorted(offered - set(surface())) == []


def test_the_map_opens_cell_for_cell_and_its_source_still_gives_it(release):
    with np.load(release / "room.npz") as stored:
        for voxel_map in (load_map(release / "room.npz"), load_map(release / "room.yaml")):
            assert np.array_equal(voxel_map.cells, stored["cells"])
            assert voxel_map.origin == pytest.approx(stored["origin"])
            assert voxel_map.resolution == pytest.approx(stored["resolution"])


def test_the_settings_file_keeps_its_meaning(release):
    written = yaml.safe_load((release / "settings.yaml").read_text())
    values = Settings().updated_from_file(release / "settings.yaml").values()
    assert holds(values, {f"{section}.{key}": written[section][key] for section in written for key in written[section]})


@pytest.mark.parametrize(("kind", "name"), [(Plan, "plan.json"), (Result, "result.json")])
def test_the_plan_and_the_result_lose_nothing(release, kind, name, tmp_path):
    kind.load(release / "mission" / name).save(tmp_path / name)
    assert holds(*(json.loads((folder / name).read_text()) for folder in (tmp_path, release / "mission")))


def test_every_message_setting_and_picture_of_the_bag_is_read(release):
    folder = release / "mission" / "bag"
    listed = yaml.safe_load((folder / "metadata.yaml").read_text())["rosbag2_bagfile_information"]
    counts = {entry["topic_metadata"]["name"]: entry["message_count"] for entry in listed["topics_with_message_count"]}
    bag = Bag(folder)
    assert Counter(record.topic for record in bag.records(set(bag.topics)) if bag.decode(record)) == counts

    setup, (record,) = read_setup(bag), bag.records({SETUP_TOPIC})
    assert holds(setup.settings.values(), json.loads(bag.decode(record).data)["settings"])
    assert np.array_equal(setup.voxel_map.cells, load_map(release / "room.npz").cells)
    frames = [item.aligned() for item in read_sensors(bag, setup.settings.topics) if isinstance(item, Frame)]
    assert len(frames) == counts["/camera/color/image_raw/compressed"]
    assert not bag.notes


def test_the_mission_gives_its_report_and_replays_to_the_same_targets(release, weights, tmp_path):
    mission = Path(shutil.copytree(release / "mission", tmp_path / "mission"))
    flown = Result.load(mission / "result.json").targets
    page = write_report(mission).read_text()
    assert all(target.label in page for target in flown)

    replay = casmo("replay", mission / "bag", "--weights", weights, "--out", tmp_path / "again")
    assert replay.returncode == 0, replay.stderr
    again = json.loads((tmp_path / "again" / "result.json").read_text())["targets"]
    assert [target["label"] for target in again] == [target.label for target in flown]
    assert all(math.dist(now["position"], then.position) < 0.1 for now, then in zip(again, flown))

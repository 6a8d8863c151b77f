"""What a released commit stored still opens whole, and what it offered is still there or has its upgrade step.

Each folder here is named after the commit that wrote it, and is never edited. Its lists are lines of surface.py, beyond
those of the release before.
"""

import json
import math
import shutil
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
import yaml
from released.changelog import names_with_upgrade_steps, unexplained
from released.surface import ROOT, surface
from support.flights import casmo

from casmo_ros.flight.result import Result
from casmo_ros.maps import load_map, save_map
from casmo_ros.planning import Plan, TeamPlan
from casmo_ros.recording.bag import Bag
from casmo_ros.recording.bag_reader import Frame, read_sensors
from casmo_ros.recording.flight_log import read_flight_log
from casmo_ros.recording.map_growth import Growth
from casmo_ros.recording.mission_setup import SETUP_TOPIC, read_setup
from casmo_ros.recording.report import write_report
from casmo_ros.recording.team import write_team_folder
from casmo_ros.sensor_model import load_blur, load_curves
from casmo_ros.settings import Settings
from casmo_ros.settings.retired import RETIRED

HERE = Path(__file__).parent
CHANGELOG = (ROOT / "CHANGELOG.md").read_text()
RELEASES = [path.parent for path in HERE.glob("*/surface.txt")]
MISSIONS = [path.parent for path in HERE.glob("**/bag")]


def for_each(name, paths):
    paths = sorted(paths)
    assert paths
    return pytest.mark.parametrize(name, paths, ids=lambda path: str(path.relative_to(HERE)))


def holds(now, then):
    """Whether all of the older document is in the newer, which may have more keys."""
    if isinstance(then, dict):
        return all(key in now and holds(now[key], value) for key, value in then.items() if key != "format_version")
    if isinstance(then, list):
        return len(now) == len(then) and all(map(holds, now, then))
    return now == then


def file_holds(now, then):
    return holds(json.loads(now.read_text()), json.loads(then.read_text()))


def as_named_today(stored):
    """Only a retired setting that hands on no value may be lost."""
    values = dict(stored)
    for old in (RETIRED.keys() & stored.keys()) - Settings().declarations().keys():
        value, (new, keeps_value) = values.pop(old), RETIRED[old]
        if keeps_value:
            values[new] = value
    return values


@for_each("release", RELEASES)
def test_every_command_flag_setting_topic_message_and_name_is_still_offered_or_has_its_upgrade_step(release):
    offered = {line for path in release.glob("*surface.txt") for line in path.read_text().splitlines()}
    assert len(offered) > 300
    assert unexplained(offered, surface(), names_with_upgrade_steps(CHANGELOG, release.name)) == []


@for_each("path", [*HERE.glob("**/room.npz"), *HERE.glob("**/map.npz")])
def test_a_map_loses_nothing(path, tmp_path):
    save_map(load_map(path), tmp_path / "again.npz")
    with np.load(path) as then, np.load(tmp_path / "again.npz") as now:
        assert all(np.array_equal(now[name], then[name]) for name in set(then) - {"format_version"})


@pytest.mark.parametrize(("release", "mission"), [("c7aa524", "mission"), ("8e1d5d5", "team/drone1")])
def test_a_map_s_source_still_gives_the_map_that_was_flown_in(release, mission):
    now, then = load_map(HERE / release / "room.yaml"), read_setup(Bag(HERE / release / mission)).voxel_map
    assert np.array_equal(now.cells, then.cells)
    assert (*now.origin, now.resolution) == pytest.approx((*then.origin, then.resolution))


@for_each("path", HERE.glob("**/map_growth.npz"))
def test_a_map_s_growth_loses_nothing(path):
    with np.load(path) as stored:
        for name in set(stored) - {"format_version"}:
            np.testing.assert_array_equal(getattr(Growth.load(path), name), stored[name])


@for_each("path", HERE.glob("*/sensor_model.json"))
def test_a_sensor_model_loses_nothing(path):
    stored = json.loads(path.read_text())
    assert holds({label: curve._asdict() for label, curve in load_curves(path).items()}, stored["curves"])
    assert holds(load_blur(path)._asdict(), stored["blur"])


@for_each("path", HERE.glob("*/settings.yaml"))
def test_a_settings_file_keeps_its_meaning(path):
    written = yaml.safe_load(path.read_text())
    values = Settings().updated_from_file(path).values()
    assert holds(values, {f"{section}.{key}": written[section][key] for section in written for key in written[section]})


@for_each("mission", MISSIONS)
@pytest.mark.parametrize(("kind", "name"), [(Plan, "plan.json"), (Result, "result.json")])
def test_the_plan_and_the_result_lose_nothing(mission, kind, name, tmp_path):
    kind.load(mission / name).save(tmp_path / name)
    assert file_holds(tmp_path / name, mission / name)


@for_each("mission", MISSIONS)
def test_every_message_setting_and_picture_of_the_bag_is_read(mission):
    listed = yaml.safe_load((mission / "bag" / "metadata.yaml").read_text())["rosbag2_bagfile_information"]
    counts = {entry["topic_metadata"]["name"]: entry["message_count"] for entry in listed["topics_with_message_count"]}
    bag = Bag(mission)
    assert Counter(record.topic for record in bag.records(set(bag.topics)) if bag.decode(record)) == +Counter(counts)

    setup, (record,) = read_setup(bag), bag.records({SETUP_TOPIC})
    assert holds(setup.settings.values(), as_named_today(json.loads(bag.decode(record).data)["settings"]))
    frames = [item.aligned() for item in read_sensors(bag, setup.settings.topics) if isinstance(item, Frame)]
    assert len(frames) == sum(n for topic, n in counts.items() if topic.endswith("/color/image_raw/compressed"))
    log = read_flight_log(bag, setup.settings.topics)
    assert Plan.load(mission / "plan.json").route in [plan.route for _, plan in log.plans]
    assert log.statuses[-1].outcome == Result.load(mission / "result.json").outcome
    assert not bag.notes


@for_each("mission", MISSIONS)
def test_the_mission_gives_its_report(mission, tmp_path):
    page = write_report(Path(shutil.copytree(mission, tmp_path / "mission"))).read_text()
    assert all(target.label in page for target in Result.load(mission / "result.json").targets)


@for_each("team", HERE.glob("*/team"))
def test_a_team_s_plan_loses_nothing_and_its_drones_folders_still_give_its_result(team, tmp_path):
    TeamPlan.load(team / "plan.json").save(tmp_path / "plan.json")
    assert file_holds(tmp_path / "plan.json", team / "plan.json")
    copy = Path(shutil.copytree(team, tmp_path / "team"))
    (copy / "result.json").unlink()
    write_team_folder(copy)
    assert file_holds(copy / "result.json", team / "result.json")


@pytest.mark.long
@for_each("mission", MISSIONS)
def test_the_mission_replays_and_its_detector_finds_the_same_targets(mission, weights, tmp_path):
    replay = casmo("replay", mission / "bag", "--weights", weights, "--out", tmp_path)
    assert replay.returncode == 0, replay.stderr
    flown, again = Result.load(mission / "result.json"), json.loads((tmp_path / "result.json").read_text())["targets"]
    if flown.detector == "yolov5":  # the simulator's stand-in for it sees more
        assert [target["label"] for target in again] == [target.label for target in flown.targets]
        assert all(math.dist(now["position"], then.position) < 0.1 for now, then in zip(again, flown.targets))

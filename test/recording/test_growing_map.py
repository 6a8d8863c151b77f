"""An exploring drone's map: on the wire, on the disk, in the report and in replay."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from support.recordings import MAP_FROM_ODOM, START_S, corridor, flight, play, wait_for

from casmo_ros import names
from casmo_ros.errors import CasmoError
from casmo_ros.maps import FREE, OCCUPIED, load_map
from casmo_ros.maps.bounds import take_off_map
from casmo_ros.recording import markers, messages
from casmo_ros.recording.bag import Bag
from casmo_ros.recording.map_growth import Growth
from casmo_ros.recording.map_keeper import MapKeeper, has_final_map
from casmo_ros.recording.map_message import MapDecoder, serialize_map
from casmo_ros.recording.mission_setup import Setup
from casmo_ros.recording.recorder import Recorder
from casmo_ros.recording.replay import flight_settings, replay
from casmo_ros.recording.report import write_report
from casmo_ros.settings import Settings
from casmo_ros.wiring.signals import MapUpdate

SETTINGS = Settings().updated(
    {"mission.explore": True, "mission.start": (1, 1.5, 1), "map.resolution_m": 0.2, "localiser.enabled": False}
)
WHOLE = replace(corridor(), looked_from=np.array([[1, 1.5, 1, 0.0]]))
MIDDLE = replace(WHOLE, cells=WHOLE.cells[4:20], origin=WHOLE.origin + np.array([0.8, 0, 0]))


def received(voxel_map, decode):
    return decode(messages.deserialize(serialize_map(MapUpdate(2.5, voxel_map)), messages.VOXEL_MAP))


def record(folder):
    recorder = Recorder(Setup(SETTINGS, take_off_map(SETTINGS)))
    guess = messages.serialize(messages.build_transform(START_S, "map", "odom", MAP_FROM_ODOM))
    play(recorder, [(START_S, names.START_GUESS, guess), *flight(folder, duration_s=4)])


@pytest.mark.parametrize("sent", [take_off_map(SETTINGS), WHOLE, corridor()])
def test_a_map_crosses_the_wire_unchanged_and_a_repeat_is_the_same_object(sent):
    decode = MapDecoder()
    time_s, heard = received(sent, decode)
    assert time_s == 2.5 and heard.cells.flags.writeable
    for name in ("cells", "origin", "resolution", "pieces", "looked_from"):
        assert np.array_equal(getattr(heard, name), getattr(sent, name))  # None and empty mean different things
    assert received(sent, decode).voxel_map is heard
    assert received(MIDDLE, decode).voxel_map is not heard


def test_the_map_is_saved_in_flight_and_each_mission_has_its_own(tmp_path):
    keeper, first, second = MapKeeper(take_off_map(SETTINGS)), tmp_path / "1", tmp_path / "2"
    keeper.begin(first, START_S)
    keeper.add(MapUpdate(START_S + 1, MIDDLE))
    keeper.tick(0.0)
    wait_for((first / "map_growth.npz").exists)
    assert not has_final_map(first)
    keeper.begin(second, START_S + 10)
    keeper.add(MapUpdate(START_S + 12, WHOLE))
    keeper.close()
    for folder, last in ((first, MIDDLE), (second, WHOLE)):
        assert has_final_map(folder) and np.array_equal(load_map(folder / "map.npz").cells, last.cells)
    seen_s = Growth.load(second / "map_growth.npz").since(START_S, WHOLE)
    assert (seen_s[4:20] == -np.inf).all() and (seen_s[20:] == 12).all()


def test_what_was_only_assumed_is_not_saved_and_a_restarted_mapper_replaces_nothing(tmp_path):
    (tmp_path / "map.npz").write_text("before the restart")
    keeper = MapKeeper(take_off_map(SETTINGS))
    keeper.begin(tmp_path, START_S)
    keeper.close()
    assert not (tmp_path / "map.npz").exists() and (tmp_path / "map.1.npz").read_text() == "before the restart"


def test_a_folder_that_cannot_be_written_is_a_problem_and_no_crash(tmp_path):
    (tmp_path / "file").touch()
    keeper = MapKeeper(WHOLE)
    keeper.begin(tmp_path / "file" / "out", START_S)
    keeper.close()
    assert "cannot be written" in keeper.problem


def test_the_report_knows_when_each_part_joined_the_map(tmp_path):
    record(tmp_path)
    keeper = MapKeeper(take_off_map(SETTINGS))
    keeper.begin(tmp_path, START_S)
    keeper.add(MapUpdate(START_S + 1, MIDDLE))
    keeper.add(MapUpdate(START_S + 3, WHOLE))
    keeper.close()
    page = write_report(tmp_path).read_text()
    shown = json.loads(re.search(r'id="content" type="application/json">(.*?)</script>', page)[1])["map"]
    assert [time_s for time_s, _ in shown["stages"]] == [None, 1, 3]
    assert shown["stages"][-1][1] == pytest.approx((WHOLE.cells == FREE).sum() * 0.2**3)
    assert max(box[3] for box in shown["boxes"] if box[6] <= 1) == pytest.approx(MIDDLE.high[0])
    assert max(box[3] for box in shown["boxes"]) == pytest.approx(WHOLE.high[0])


def test_replay_builds_the_map_again_but_never_over_another(tmp_path, weights):
    record(tmp_path / "flight")
    bag = Bag(tmp_path / "flight")
    settings = flight_settings(bag).updated({"detector.weights": weights})
    replay(bag, settings, tmp_path / "again")
    built = load_map(tmp_path / "again" / "map.npz")
    assert built.state_at(np.array([[2.5, 1.5, 1], [3.9, 1.5, 1]])).tolist() == [FREE, OCCUPIED]
    (tmp_path / "again" / "comparison.json").unlink()
    (tmp_path / "again" / "result.json").unlink()
    with pytest.raises(CasmoError, match=r"holds a map\.npz"):
        replay(bag, settings, tmp_path / "again")


@pytest.mark.ros
def test_rviz_follows_the_growing_map(rig):
    rig.offer([names.MAP], {names.MAP: messages.VOXEL_MAP})
    heard = rig.newest({markers.MAP_TOPIC: messages.MARKERS})
    rig.start("visualizer", "mission.explore:=true", "map.path:=''", "map.resolution_m:=0.2")

    def reach_m():
        cubes = [marker.points for view in heard.values() for marker in view.markers]
        return max((point.x for points in cubes for point in points), default=0)

    for grown in (MIDDLE, WHOLE):
        rig.publish([(0, names.MAP, serialize_map(MapUpdate(1.0, grown)))])
        rig.wait_for(lambda: abs(reach_m() + 0.1 - grown.high[0]) < 0.01)  # noqa: B023

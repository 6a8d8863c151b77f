"""The whole graph in real Gazebo."""

import json
from xml.etree import ElementTree

import pytest
from support.flights import START, casmo, demo_words, running_demo, small_room, wait_until
from support.gazebo import marked_processes

from casmo_ros.maps import save_map
from casmo_ros.recording.bag import Bag
from casmo_ros.recording.bag_reader import find_sensors
from casmo_ros.settings import Settings

pytestmark = [pytest.mark.gazebo, pytest.mark.mission, pytest.mark.usefixtures("gazebo")]
GAZEBO = ("--gazebo", "--set", "gazebo.px4=")


@pytest.fixture
def left_behind(tmp_path, monkeypatch):
    monkeypatch.setenv("CASMO_TEST_MARK", str(tmp_path))
    return lambda: marked_processes(tmp_path)


def test_a_search_with_yolov5_finds_the_person_and_passes_as_a_junit_test(tmp_path, weights, left_behind):
    save_map(small_room(), tmp_path / "room.npz")
    room = ("--map", tmp_path / "room.npz", "--start", *START, "--set", "mission.targets=person", "--budget", 150)
    files = ("--junit", tmp_path / "junit.xml", "-o", tmp_path / "rows.json", "--keep", tmp_path / "kept")
    bench = casmo("bench", "missions", *GAZEBO, "--trials", 1, "--seed", 1, "--weights", weights, *room, *files)
    assert bench.returncode == 0, bench.stdout + bench.stderr
    (row,) = json.loads((tmp_path / "rows.json").read_text())["rows"]
    assert (row["backend"], row["autopilot"], row["detector"]) == ("gazebo", "builtin", "yolov5")
    assert (row["outcome"], row["found"], row["false"], row["collisions"]) == ("all_found", 1, 0, 0)
    assert row["landed"] and row["worst_error_m"] < 0.3 and row["from_home_m"] < 0.2
    (case,) = ElementTree.parse(tmp_path / "junit.xml").iter("testcase")
    assert case.get("name") == "seed 1" and [child.tag for child in case] == ["system-out"]
    folder = tmp_path / "kept" / "seed-1"
    assert len(find_sensors(Bag(folder / "bag"), Settings().topics)) == 4 and (folder / "report.html").exists()
    assert not left_behind()


def test_a_gazebo_that_crashes_in_flight_is_named_and_nothing_stays(tmp_path, left_behind):
    with running_demo(tmp_path, *GAZEBO) as (demo, said):
        said("searching")
        (server,) = [child for child in demo.children(recursive=True) if "casmo.sdf" in " ".join(child.cmdline())]
        server.kill()
        assert demo.wait(240) == 2
        wait_until(lambda: not left_behind())
    output = (tmp_path / "log.txt").read_text()
    assert "casmo: Gazebo ended on SIGKILL" in output and "Traceback" not in output


def test_a_missing_renderer_is_named_with_its_packages(tmp_path, monkeypatch, left_behind):
    monkeypatch.setenv("__EGL_VENDOR_LIBRARY_FILENAMES", str(tmp_path / "none.json"))
    monkeypatch.delenv("DISPLAY", raising=False)
    demo = casmo(*demo_words(tmp_path, *GAZEBO))
    assert demo.returncode == 2 and "no renderer" in demo.stderr and "libegl-mesa0" in demo.stderr, demo.stderr
    assert "Traceback" not in demo.stderr and not left_behind()

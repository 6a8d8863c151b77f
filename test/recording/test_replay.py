import json
import shutil
import subprocess
import sys

import pytest
from support.foreign_bags import as_a_driver_publishes, write_mcap, write_sqlite
from support.recordings import BRIEF_AND_FLAT, MAP_FROM_ODOM, record

from casmo_ros.cli import main
from casmo_ros.flight.result import Result
from casmo_ros.graph.replay import replay_defaults, replay_graph
from casmo_ros.recording.bag import Bag
from casmo_ros.recording.replay import Playback
from casmo_ros.settings import Settings


def replay(bag, out, *options):
    assert main(["replay", str(bag), "--out", str(out), *options]) == 0
    return json.loads((out / "comparison.json").read_text())


def driver_topics(photographed, rename=lambda topic: topic):
    return (r for r in as_a_driver_publishes(photographed, rename) if "casmo" not in r.topic)


@pytest.fixture(scope="module")
def replayed(photographed, tmp_path_factory):
    out = tmp_path_factory.mktemp("replayed")
    replay(photographed, out)
    return out


def test_the_kept_frames_confirm_the_flights_targets_at_the_same_moment(replayed):
    comparison = json.loads((replayed / "comparison.json").read_text())
    assert comparison["same_targets"] is True
    assert comparison["frames"] < 15 / 2
    assert sorted(pair["label"] for pair in comparison["targets"]) == ["person", "person", "sports ball"]
    for pair in comparison["targets"]:
        assert pair["replay"]["time_s"] == pair["flight"]["time_s"] == 0.7
        assert pair["replay"]["box"] == pytest.approx(pair["flight"]["box"], abs=1e-3)
    assert Result.load(replayed / "result.json").outcome == "all_found"
    assert (replayed / "report.html").read_text().count('"picture":"data:image/jpeg') == 3


def test_replay_is_deterministic_and_loads_nothing_that_could_reach_an_autopilot(photographed, replayed, tmp_path):
    script = "import sys; from casmo_ros.cli import main; main(sys.argv[1:]); print(*sys.modules)"
    command = [sys.executable, "-c", script, "replay", str(photographed), "--out", str(tmp_path)]
    modules = subprocess.run(command, check=True, capture_output=True, text=True).stdout.split()
    assert not {"mavsdk", "pymavlink", "rclpy"} & set(modules)
    for name in ("result.json", "comparison.json"):
        assert (tmp_path / name).read_bytes() == (replayed / name).read_bytes()


def test_another_threshold_shows_what_would_have_been_missed(photographed, tmp_path, capsys):
    comparison = replay(photographed, tmp_path, "--threshold", "0.99")
    assert comparison["same_targets"] is False
    assert comparison["changed_settings"] == {"detector.threshold": {"flight": 0.6, "replay": 0.99}}
    assert capsys.readouterr().out.count("in flight only") == 3
    assert Result.load(tmp_path / "result.json").targets == []


def test_with_the_checks_on_the_photograph_is_rejected_as_flat(photographed, tmp_path):
    replay(photographed, tmp_path, "--set", "detector.checks=true")
    result = Result.load(tmp_path / "result.json")
    assert result.targets == [] and {(one.label, one.reason) for one in result.rejected} >= {("person", "flat")}
    assert "like a poster" in (tmp_path / "report.html").read_text()


def test_a_bag_of_ros2_bag_record_with_other_topic_names(photographed, replayed, weights, tmp_path, capsys):
    write_sqlite(tmp_path / "run", driver_topics(photographed, lambda t: t.replace("/odom", "/vio")), "FILE")
    options = ["--weights", str(weights), *(f"--set={name}={value}" for name, value in BRIEF_AND_FLAT.items())]
    assert main(["replay", str(tmp_path / "run"), "--out", str(tmp_path / "out"), *options]) == 2
    assert "/vio  nav_msgs/msg/Odometry" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
    assert replay(tmp_path / "run", tmp_path / "out", *options, "--set", "topics.odometry=/vio")["same_targets"] is None
    assert "odometry's frame" in capsys.readouterr().err
    in_odom, in_map = (Result.load(folder / "result.json").targets for folder in (tmp_path / "out", replayed))
    assert in_odom[0].position + MAP_FROM_ODOM[:3, 3] == pytest.approx(in_map[0].position)


def test_a_bag_that_was_never_closed_replays_and_reports(photographed, tmp_path):
    whole = (photographed / "bag" / "bag_0.mcap").read_bytes()
    (tmp_path / "bag").mkdir()
    summary_start = int.from_bytes(whole[-28:-20], "little")
    (tmp_path / "bag" / "bag_0.mcap").write_bytes(whole[: summary_start - 20])
    comparison = replay(tmp_path, tmp_path / "replay")
    assert comparison["same_targets"] is True
    assert "cut off" in comparison["notes"][0]
    assert main(["report", str(tmp_path)]) == 0
    assert (tmp_path / "report.html").read_text().count('"picture":"data:image/jpeg') == 3


def test_start_offset(photographed, tmp_path, capsys):
    assert replay(photographed, tmp_path, "--start", "1")["frames"] == 1
    assert main(["replay", str(photographed), "--out", str(tmp_path), "--start", "100"]) == 2
    assert "--start" in capsys.readouterr().err


def test_rate_spaces_the_frames(tmp_path):
    record(tmp_path, duration_s=0)
    playback = Playback(Bag(tmp_path), Settings().updated({"recording.replay_rate": 4}))
    assert [playback.wait_s(time_s) for time_s in (0, 400, 800)] == pytest.approx([0, 100, 200], abs=20)


def test_depth_of_another_camera_is_refused(photographed, weights, tmp_path, capsys):
    def unaligned(record):
        return record._replace(data=record.data.replace(b"_color_", b"_depth_")) if "depth" in record.topic else record

    write_mcap(tmp_path / "a.mcap", map(unaligned, driver_topics(photographed)))
    assert main(["replay", str(tmp_path / "a.mcap"), "--out", str(tmp_path / "out"), "--weights", str(weights)]) == 2
    assert "aligned to colour" in capsys.readouterr().err


def test_a_flights_result_is_never_overwritten(photographed, capsys):
    assert main(["replay", str(photographed), "--out", str(photographed)]) == 2
    assert "holds a flight" in capsys.readouterr().err


def test_the_flights_settings_hold_unless_the_user_changes_them(weights, tmp_path, monkeypatch):
    monkeypatch.delenv("CASMO_WEIGHTS", raising=False)
    copy = shutil.copy(weights, tmp_path)
    flown_with = {"detector.threshold": 0.7, "detector.weights": copy, "flight.autopilot": "serial:///dev/ttyTHS0"}
    record(tmp_path, Settings().updated(flown_with), duration_s=0)
    settings = replay_defaults(str(tmp_path))
    assert (settings.detector.threshold, settings.detector.weights) == (0.7, copy)
    graph = replay_graph(settings.updated({"mission.out": str(tmp_path / "out")}))
    assert [node.name for node in graph.nodes] == ["detector", "player"]
    assert "flight.autopilot" not in graph.settings.changed()
    monkeypatch.setenv("CASMO_WEIGHTS", str(weights))
    assert replay_defaults(str(tmp_path)).detector.weights == ""

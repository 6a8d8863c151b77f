import json
import shutil

import pytest
from support.recordings import PLAN, corridor, record
from support.reports import content_of, record_team

from casmo_ros.cli import main
from casmo_ros.flight.result import Result
from casmo_ros.maps import save_map
from casmo_ros.planning import TeamPlan
from casmo_ros.recording.team import write_team_folder

ADA, BOB = "2026-03-01_10-00-07", "2026-03-01_10-00-02"


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    return record_team(tmp_path_factory.mktemp("team"), {"ada": ADA, "bob": BOB})


@pytest.fixture
def folder(recorded, tmp_path, monkeypatch):
    monkeypatch.setattr("plotly.offline.get_plotlyjs", lambda: "")
    return shutil.copytree(recorded, tmp_path / "team")


def test_dated_folders_are_told_apart_by_their_bags_and_shown_on_one_clock(folder):
    (folder / "copied #1").mkdir()
    (folder / BOB).rename(folder / "copied #1" / BOB)
    for _ in range(2):  # the team's own files are no lone mission's
        assert main(["report", str(folder)]) == 0
    content = content_of(folder / "report.html")
    ada, bob = content["drones"]
    assert (ada["name"], ada["link"]) == ("ada", f"./{ADA}/report.html")
    assert (bob["name"], bob["link"]) == ("bob", f"./copied%20%231/{BOB}/report.html")
    assert ada["color"] != bob["color"]
    assert ada["track"] == bob["track"]  # both flew at the same ROS times, though bob's clock began later
    assert [(target["time"], target["by"]) for target in content["targets"]] == [(5, ["bob", "ada"])]
    assert [(time_s, name) for time_s, code, _, name in content["events"] if code == "found"] == [
        (5, "bob"),
        (6, "ada"),
    ]
    assert content["map"]["coverage"] == content_of(folder / ADA / "report.html")["map"]["coverage"]
    plan = TeamPlan.load(folder / "plan.json")
    assert (plan.names, plan.drones) == (("ada", "bob"), (PLAN, PLAN))
    assert 0 < plan.coverage < 1
    assert not list(folder.glob("previous-*"))


def spoil_result(**fields):
    def spoil(bob):
        (bob / "result.json").write_text(json.dumps({**json.loads((bob / "result.json").read_text()), **fields}))

    return spoil


@pytest.mark.parametrize(
    ("spoil", "has_track"),
    [
        (shutil.rmtree, False),
        (lambda bob: (bob / "result.json").write_text('{"format_version": 1, "outc'), True),
        (spoil_result(duration_s="long"), True),
        (spoil_result(targets=[{"label": "cup", "time_s": 1, "position": [1], "confidence": 1}]), True),
        (spoil_result(simulation=[1]), True),
        (spoil_result(outcome=None), True),
        (spoil_result(duration_s=float("nan")), True),
    ],
)
def test_a_drone_that_left_little_is_named_and_stops_no_other(folder, spoil, has_track):
    spoil(folder / BOB)
    result = write_team_folder(folder)
    assert (result.drones["bob"].reason, result.landed, result.seen_by) == ("no_result", False, [["ada"]])
    content = content_of(folder / "report.html")
    assert any(note.startswith("bob aborted") for note in content["notes"])
    assert [bool(drone["track"]) for drone in content["drones"]] == [True, has_track]


def test_two_missions_of_one_drone_are_refused(folder, capsys):
    shutil.copytree(folder / ADA, folder / "later")
    assert main(["report", str(folder)]) == 2
    assert f"{ADA} and later are both missions of ada" in capsys.readouterr().err
    assert not (folder / "result.json").exists()


def test_lone_missions_make_no_team_and_join_none(folder, tmp_path):
    for name in ("monday", "tuesday"):
        record(tmp_path / "runs" / name, duration_s=1)
    assert main(["report", str(tmp_path / "runs")]) == 2
    shutil.copytree(tmp_path / "runs" / "monday", folder / "monday")
    assert list(write_team_folder(folder).drones) == ["ada", "bob"]
    assert "monday is left out" in content_of(folder / "report.html")["notes"][0]


def test_without_bags_the_folders_give_the_names_and_the_user_the_map(folder):
    for name, dated in (("ada", ADA), ("bob", BOB)):
        shutil.rmtree(folder / dated / "bag")
        (folder / dated).rename(folder / name)
    assert list(write_team_folder(folder).drones) == ["ada", "bob"]
    assert not (folder / "plan.json").exists()
    save_map(corridor(), folder / "corridor.npz")
    assert main(["report", str(folder), "--map", str(folder / "corridor.npz")]) == 0
    assert TeamPlan.load(folder / "plan.json").coverage > 0


def test_a_lone_mission_in_the_folder_is_not_overwritten(folder):
    Result("aborted", "start_blocked").save(folder / "result.json")
    assert main(["report", str(folder)]) == 0
    assert "drones" not in content_of(folder / "report.html")
    write_team_folder(folder)
    assert Result.load(folder / "previous-1" / "result.json").reason == "start_blocked"

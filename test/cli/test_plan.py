import json

import pytest
from support.planning import PLANNERS, two_rooms
from support.reports import content_of

from casmo_ros.cli import main
from casmo_ros.maps import save_map
from casmo_ros.planning import Plan, TeamPlan

ROOM = ["plan", "room.npz", "--start", "1", "1", "1", "--set", "planner.effort=0.02"]
STARTS = ["--drone-start", "1", "1", "1", "--drone-start", "5", "1", "1"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_map(two_rooms(8), "room.npz")
    return tmp_path


@pytest.mark.parametrize("name", PLANNERS)
def test_each_planner_writes_its_plan(name, folder, capsys):
    regions = ["--region", "3", "0", "0", "6", "3", "1", "4", "--region", "0", "0", "0", "1", "1", "1", "0"]
    assert main([*ROOM, "--planner", name, "--budget", "80", "--prior", "uniform", *regions, "-o", "plan.json"]) == 0
    document = json.loads((folder / "plan.json").read_text())
    assert (document["format_version"], document["planner"], document["budget_s"]) == (1, name, 80)
    assert f"in {Plan.load('plan.json').cost_s:.1f} s of 80 s" in capsys.readouterr().out


def test_the_picture_the_page_and_the_guarantee(folder, capsys):
    assert main([*ROOM, "--picture", "plan.png", "--html", "plan.html", "--guarantee"]) == 0
    assert (folder / "plan.png").read_bytes().startswith(b"\x89PNG")
    assert "Search plan" in (folder / "plan.html").read_text(encoding="utf-8")
    assert "K_c" in capsys.readouterr().out


def test_a_team_gets_one_plan_picture_and_page_and_a_guarantee_for_any_planner(folder, capsys):
    outputs = ["-o", "plan.json", "--picture", "plan.svg", "--html", "plan.html", "--guarantee"]
    assert main(["plan", "room.npz", *STARTS, "--planner", "gcb-tsp", "--budget", "40", *outputs]) == 0
    said = capsys.readouterr().out
    assert "drone2 starts at (5, 1, 1)" in said
    assert "at least 20%" in said
    assert TeamPlan.load("plan.json").names == ("drone1", "drone2")
    colors = {drone["color"] for drone in content_of(folder / "plan.html")["drones"]}
    assert len(colors) == 2
    assert all(color in (folder / "plan.svg").read_text() for color in colors)


@pytest.mark.parametrize(("count", "kind"), [("1", Plan), ("2", TeamPlan)])
def test_one_drone_is_no_team(count, kind):
    assert main([*ROOM, "--drones", count, "--budget", "40", "-o", "plan.json"]) == 0
    assert kind.load("plan.json").coverage > 0


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["plan"], "no map"),
        (["plan", "room.npz"], "--start"),
        (["plan", "absent.npz", "--start", "1", "1", "1"], "absent.npz"),
        (["plan", "room.npz", "--start", "0", "0", "0"], "room.npz: the start"),
        ([*ROOM, "--budget", "1"], "--budget"),
        ([*ROOM, "--planner", "best"], "casmo-plus"),
        ([*ROOM, "--picture", "plan.txt"], ".png"),
        ([*ROOM, "-o", "room.npz"], "overwritten"),
        ([*ROOM, "--planner", "gcb-tsp", "--guarantee"], "--guarantee"),
        ([*ROOM, "--drones", "0"], "1 to 8"),
        ([*ROOM, "--drones", "9"], "1 to 8"),
        ([*ROOM, "--drones", "1", *STARTS], "--drones is 1"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(words, message, folder, capsys):
    assert main(words) == 2
    assert message in capsys.readouterr().err
    assert [path.name for path in folder.iterdir()] == ["room.npz"]

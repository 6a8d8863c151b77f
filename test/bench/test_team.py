import json

import pytest
from support.teams import world

from casmo_ros.cli import main
from casmo_ros.maps import save_map


def bench(tmp_path, *words):
    save_map(world((0, 0, 9, 4.2)), tmp_path / "hall.npz")
    place = ["--map", str(tmp_path / "hall.npz"), "--start", "3", "2", "1", "-o", str(tmp_path / "out.json")]
    quick = ["--set", "localiser.enabled=false", "--set", "sim.image_width=64", "--drones", "2"]
    assert main(["bench", "team", *place, *quick, *words]) == 0
    return json.loads((tmp_path / "out.json").read_text())["team_rows"]


@pytest.mark.long
def test_a_team_is_timed_beside_a_lone_drone(tmp_path, capsys):
    alone, team = bench(tmp_path, "--part", "planned", "--budget", "100")
    assert team["planned"][1][-1] > 1.1 * alone["planned"][1][-1]
    printed = capsys.readouterr().out
    assert main(["bench", "team", "--table", str(tmp_path / "out.json")]) == 0
    assert "Time to 90%" in printed and capsys.readouterr().out in printed


@pytest.mark.long
def test_a_lossy_mission_kills_a_drone_and_the_other_lands(tmp_path):
    (row,) = bench(tmp_path, "--part", "lossy", "--budget", "40", "--seed", "1")
    assert len(row["killed"]) == row["landed"] == 1 and row["nearest_drone_m"] >= 1.5

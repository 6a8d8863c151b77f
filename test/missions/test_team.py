"""Two drones as separate processes over DDS, under the operator's commands."""

import re

import pytest
from support.flights import casmo, read_result, running_demo, wait_until

from casmo_ros import names
from casmo_ros.recording.bag import Bag

pytestmark = pytest.mark.mission


def test_the_operator_commands_a_team_in_which_an_executor_dies(tmp_path, ros_domain):
    quick = {"localiser__enabled": False, "sim__image_width": 64, "mission__budget_s": 600, "sim__max_speed": 3}
    team = {"team__starts": [(1.2, 1.2, 1.0), (6.0, 3.8, 1.0)], "mission__autostart": False}
    with running_demo(tmp_path, "--fault", "executor_killed@2", **quick, **team) as (demo, said):
        said("The team is ready")
        started = casmo("start", "--all", "--timeout", 60)  # it finds the drones by itself
        assert started.returncode == 0 and "drone2: start: accepted" in started.stdout, started.stderr
        said("drone2/executor node ended")
        wait_until(lambda: re.search("drone1 .*searching", (tmp_path / "log.txt").read_text()))
        landed = casmo("land", "--all", "--set", "team.drones=3", "--timeout", 8)
        assert landed.returncode == 1 and landed.stdout == "drone1: land: accepted\n", landed.stderr
        assert "drone2: " in landed.stderr and "drone3: NO ANSWER" in landed.stderr
        demo.wait(240)
    result = read_result(tmp_path)
    assert result["landed"] and [drone["name"] for drone in result["drones"]] == ["drone1", "drone2"]
    assert result["simulation"]["collisions"] == 0 and result["simulation"]["nearest_drone_m"] >= 1.5
    assert {f"/{names.SAID}", f"/{names.HEARD}"} <= Bag(tmp_path / "out" / "drone1").topics.keys()

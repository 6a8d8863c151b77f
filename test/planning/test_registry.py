import subprocess
import sys

import numpy as np

from casmo_ros.geometry import Pose
from casmo_ros.maps import FREE, VoxelMap
from casmo_ros.planning import Planner
from casmo_ros.planning.registry import PLANNERS, Capabilities, Registration, capabilities
from casmo_ros.settings import Settings


class Homebody:
    def plan(self, ground, budget_s, began):
        return ground.tour([1])

    def replan(self, remainder, budget_s, began):
        return remainder.straight_home()


def test_every_planner_that_can_be_chosen_is_registered():
    assert set(Settings().declarations()["planner.name"].choices) == set(PLANNERS)


def test_only_casmo_plus_replans_in_passing():
    passing = [name for name in PLANNERS if capabilities(Settings().updated({"planner.name": name})).replans_in_passing]
    assert passing == ["casmo-plus"]


def test_asking_what_a_planner_can_do_loads_no_planner():
    code = "import sys, casmo_ros.planning.registry; sys.exit('casmo_ros.planning.ground_set' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_a_registration_is_all_that_another_planner_needs(monkeypatch):
    monkeypatch.setitem(PLANNERS, "casmo", Registration(f"{__name__}:Homebody", Capabilities(revises_route=True)))
    room = VoxelMap(np.full((24, 24, 12), FREE, np.uint8), np.zeros(3), 0.15)
    planner, home = Planner(room, Settings()), Pose(1, 1, 1)
    assert planner.plan(home, 100.0).describe_views() == "1 hovers"
    assert [point.pose for point in planner.replan(Pose(2, 2, 1), home, 100.0).route] == [Pose(2, 2, 1), home]

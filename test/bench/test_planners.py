import itertools
import json

import numpy as np
import pytest
from support.planning import START, assert_flyable, cluttered, quick, two_rooms

from casmo_ros.bench.planners.assembled import cover_and_route
from casmo_ros.bench.planners.compare import Case, against_optimum
from casmo_ros.bench.planners.optimum import lattice_bound, least_expected_time, reach_ceiling
from casmo_ros.cli import main
from casmo_ros.maps import save_map
from casmo_ros.planning import Plan
from casmo_ros.planning.problem import Problem, Sightings


@pytest.mark.parametrize("seed", range(5))
def test_the_optimum_and_the_bound_against_every_route(seed):
    random = np.random.default_rng(seed)
    points, views = random.uniform(0, 8, (6, 2)), [random.choice(20, 6, replace=False) for _ in range(6)]
    problem = Problem(Sightings.from_lists(views), random.uniform(1, 3, 20), 3.0, 12.0 + 5 * seed)
    travel_s, times_s, shares = np.linalg.norm(points[:, None] - points, axis=2), [], []
    for route in (route for count in range(6) for route in itertools.permutations(range(1, 6), count)):
        found_s, clock_s = np.full(20, problem.budget_s), 0.0
        for before, node in zip((0, *route), route):
            clock_s += travel_s[before, node] + 3
            np.minimum.at(found_s, views[node], clock_s)
        if clock_s + travel_s[(0, *route)[-1], 0] <= problem.budget_s:
            times_s.append(np.average(found_s, weights=problem.weights))
            shares.append(problem.value(route) / problem.weights.sum())
    assert least_expected_time(problem, travel_s) == (pytest.approx(min(times_s), rel=1e-5), True)
    assert max(shares) - 1e-9 <= lattice_bound(problem, travel_s) <= 1


@pytest.mark.parametrize("trial", range(2))
@pytest.mark.long
def test_casmo_plus_is_within_two_percent_of_the_optimum(trial):
    result = against_optimum(Case(trial, cluttered(trial), START, quick(planner__ideal_vehicle=True)), 7)
    assert result["proven"]
    assert -1e-4 < result["gaps"]["casmo-plus"] < 0.02


def test_a_shut_room_is_not_in_sight():
    assert reach_ceiling(Case(0, two_rooms(0), START, quick()).ground_set()) == pytest.approx(20 / 39)


def test_the_assembled_baseline_flies():
    pytest.importorskip("pyvrp")
    ground = Case(0, cluttered(2), START, quick(planner__ideal_vehicle=True)).ground_set()
    draft = cover_and_route(ground, 80, 0.1)
    parts = {**draft._asdict(), "trajectory": draft.trajectory.stored()}
    plan = Plan("", 80, planning_s=0, **ground.scene.score(draft.route, 80)._asdict(), **parts)
    assert plan.find_probability > 0.2
    assert_flyable(ground.scene.voxel_map, plan, ground.settings)


@pytest.mark.parametrize("on_map", [False, True])
@pytest.mark.long
def test_the_command_prints_and_saves_its_tables(on_map, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    save_map(two_rooms(8), "room.npz")
    (tmp_path / "tiny.yaml").write_text("planner: {effort: 0.01, spacing_m: 3}\ncamera: {range_m: 2}\n")
    words = ["--map", "room.npz", "--start", "1", "1", "1", "--plot", "plot.png"] if on_map else []
    words += ["--trials", "1", "--budget", "90", "--other-budgets", "2", "--exact", "4", "--config", "tiny.yaml"]
    assert main(["bench", "planners", *words, "-o", "results.json"]) == 0
    results = json.loads((tmp_path / "results.json").read_text())
    assert {row["budget_s"] for row in results["rows"]} == {2, 90}
    assert all(row["cost_s"] <= row["budget_s"] for row in results["rows"])
    assert len(results["targets"]) == (0 if on_map else 5)
    assert (tmp_path / "plot.png").exists() == on_map
    assert "HiGHS" in capsys.readouterr().out

import json

import numpy as np
import pytest
from support.planning import START, cluttered, quick

from casmo_ros.bench.planners.compare import Case
from casmo_ros.bench.speed.planning import floor_of_rooms, in_new_process
from casmo_ros.bench.speed.visibility import against_embree
from casmo_ros.cli import main


def test_embree_sees_the_same_cells():
    pytest.importorskip("embreex")
    ground = Case(0, cluttered(5), START, quick(camera__pitch_down_deg=20)).ground_set()
    assert against_embree(ground.scene.voxel_map, ground.subgoals.poses, ground.settings.camera)["agreement"] > 0.98


def test_every_room_of_a_floor_can_be_reached():
    ground = Case(0, floor_of_rooms((26.25, 18.15, 3.0)), START, quick()).ground_set()
    assert len(np.unique(ground.subgoals.positions[:, :2] // (13.2, 9.15), axis=0)) == 4


@pytest.mark.long
def test_a_new_process_reports_its_plan_and_memory():
    result = in_new_process("room", quick(mission__budget_s=100))
    assert 0 < result["find_probability"] < 0.6
    assert result["peak_mb"] < 1000


@pytest.mark.long
def test_the_command_prints_and_saves_its_table(tmp_path, capsys):
    (tmp_path / "tiny.yaml").write_text("planner: {effort: 0.01, spacing_m: 3}\n")
    words = ["--only", "visibility", "selection", "plus", "--config", str(tmp_path / "tiny.yaml"), "--trials", "1"]
    assert main(["bench", "speed", *words, "-o", str(tmp_path / "results.json")]) == 0
    rows = json.loads((tmp_path / "results.json").read_text())["rows"]
    assert "casmo-plus replans" in [row["what"] for row in rows]
    assert "same result" in capsys.readouterr().out

import json

import pytest
from scipy import stats

from casmo_ros.bench.replanning import COUNTS, Pair, summarise
from casmo_ros.cli import main


@pytest.fixture
def bench(tmp_path):
    def run(words, *more):
        output = tmp_path / "results.json"
        status = main(["bench", "replanning", *words.split(), *map(str, more), "--jobs", "1", "-o", str(output)])
        return json.loads(output.read_text()) if status == 0 else status

    return run


def test_the_interval_is_that_of_the_paired_differences():
    fixed, replanned = [10, 300, 150, 40], [8, 290, 151, 30]
    rows = [
        [{"mean_detection_s": time_s, "duration_s": 0, **dict.fromkeys(COUNTS, 2)} for time_s in pair]
        for pair in zip(fixed, replanned)
    ]
    summary = summarise([Pair(*pair) for pair in rows])
    line = summary["mean_detection_s"]
    interval = (line["saved"] - line["saved_ci95"], line["saved"] + line["saved_ci95"])
    assert interval == pytest.approx(tuple(stats.ttest_rel(fixed, replanned).confidence_interval()))
    assert summary["found"] == {"fixed": 8, "replanned": 8}


@pytest.mark.long
def test_a_seed_is_flown_both_ways_and_only_once(bench, weights, capsys):
    words = "--trials 1 --seed 3 --budget 20 --set planner.effort=0.05 --set sim.frame_rate_hz=1 --weights"
    results = bench(words, weights)
    (pair,) = results["pairs"]
    assert [(row["seed"], row["detector"], row["landed"]) for row in pair.values()] == [(3, "yolov5", True)] * 2
    assert pair["fixed"]["replans"] == 0
    assert "Without replanning" in capsys.readouterr().out
    assert bench(words, weights) == results
    assert "1 of 1 trials come from" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("words", "remedy"),
    [
        ("--set map.path=room.npz", "its own rooms"),
        ("--set sim.ground_truth=true", "with YOLOv5"),
        ("--set mission.targets=chair", "cannot be placed"),
        ("--weights nowhere.onnx", "nowhere.onnx"),
    ],
)
def test_bad_input_is_explained_before_any_flight(bench, capsys, tmp_path, words, remedy):
    assert bench(words) == 2
    assert remedy in capsys.readouterr().err and not list(tmp_path.iterdir())

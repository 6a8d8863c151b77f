import json
import sys

import pytest

from casmo_ros.cli import main

PAPER_METHODS = ["Exhaustive", "MR-POUCT", "Options+POUCT", "POMCP", "Porollout", "POUCT", "Random", "GCB-TSP", "CASMO"]


@pytest.fixture
def bench(tmp_path):
    def run(words, *more):
        output = tmp_path / "results.json"
        status = main(["bench", *words.split(), *map(str, more), "--jobs", "1", "-o", str(output)])
        return json.loads(output.read_text()) if status == 0 else status

    return run


@pytest.mark.long
def test_ex1_runs_every_method_and_resumes(bench, capsys):
    pytest.importorskip("pomdp_py")
    words = "ex1 --trials 2 --sizes 8 --targets 2 6 --budget 200 --simulations 20"
    results = bench(words)
    rows = {(row["method"], row["targets"]): row for row in results["rows"]}
    assert list(rows) == [(method, targets) for method in PAPER_METHODS for targets in (2, 6)]
    for row in rows.values():
        assert 0 <= row["found"] <= row["targets"] and 0 < row["ettd_min"] <= 200 / 60 and row["looks"] > 0
    assert rows["CASMO", 6]["found"] > rows["Random", 6]["found"]
    curve = [point["coverage"] for point in results["coverage"] if point["method"] == "CASMO"]
    assert len(curve) == 10 and curve == sorted(curve) and curve[0] < curve[-1]
    assert "(3.43)" in capsys.readouterr().out
    assert bench(words)["rows"] == results["rows"]
    assert "36 of 36 trials come from" in capsys.readouterr().err


def test_only_the_pomdp_methods_need_the_extra(bench, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "pomdp_py", None)
    results = bench("ex1 --trials 1 --sizes 4 --targets 2 --methods casmo,gcbtsp random+detect")
    assert [row["method"] for row in results["rows"]] == ["CASMO", "GCB-TSP", "Random+Detect"]
    assert bench("ex1 --methods PO-rollout") == 2
    assert "[bench]" in capsys.readouterr().err


@pytest.mark.long
def test_ex2_runs_every_method(bench, capsys):
    pytest.importorskip("pomdp_py")
    results = bench("ex2 --placements 2 --trials 1 --simulations 20")
    assert results["subgoals"] == 72
    assert [row["method"] for row in results["rows"]] == ["CASMO", "GCB-TSP", "MR-POUCT"]
    for row in results["rows"]:
        assert row["trials"] == 2 and 0 < row["ettd_s"] < 600 and 0.1 < row["coverage"] < 0.9
    assert "(332)" in capsys.readouterr().out


@pytest.mark.long
def test_ex2_takes_the_papers_map_and_finds_a_start(bench, data):
    results = bench("ex2 --placements 2 --trials 2 --methods CASMO --map", data / "maps" / "GEB.txt")
    assert len(results["settings"]["mission.start"]) == 3
    assert results["rows"][0]["coverage"] > 0.3 and results["rows"][0]["route_s"] <= 600


@pytest.mark.parametrize(
    ("words", "remedy"),
    [
        ("ex1 --methods DESPOT", "Choose from"),
        ("ex1 --methods CASMO --spacing 1", "Raise --spacing"),
        ("ex1 --methods Random --sizes 4 --targets 30", "Ask for fewer"),
        ("ex2 --methods CASMO --map nowhere.txt", "nowhere.txt"),
        ("ex2 --methods CASMO --start 0 0 1", "start"),
        ("ex2 --methods CASMO --fly 6", "Lower it"),
        ("ex2 --methods CASMO --set mission.targets=chair", "cannot be placed"),
    ],
)
def test_bad_input_is_explained_before_any_trial(bench, capsys, tmp_path, words, remedy):
    assert bench(words) == 2
    assert remedy in capsys.readouterr().err and not list(tmp_path.iterdir())

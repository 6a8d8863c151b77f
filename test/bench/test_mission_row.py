import json
from xml.etree import ElementTree

import numpy as np
import pytest

from casmo_ros.bench.missions import mission_row, rivals, with_faults
from casmo_ros.cli import bench_missions, main
from casmo_ros.errors import CasmoError
from casmo_ros.flight.result import FoundTarget, Result
from casmo_ros.recording.tum import read_tum
from casmo_ros.settings import Settings
from casmo_ros.settings.sim import FAULTS

TRUTH = [{"label": "person", "position": [4, 2, 0.875]}, {"label": "sports ball", "position": [8, 2, 0.11]}]


def row_for(label, position):
    found = FoundTarget(label, 100.0, position, 0.8)
    return mission_row(Result("time_limit", "time_limit", targets=[found], simulation={"truth": TRUTH}), Settings(), 0)


def test_a_person_placed_at_the_knees_is_found_and_the_error_is_kept():
    row = row_for("person", (4, 2, 0.3))
    assert (row["found"], row["false"], row["mean_detection_s"]) == (1, 0, (100 + 600) / 2)
    assert row["worst_error_m"] == pytest.approx(0.575)


@pytest.mark.parametrize(
    ("label", "position"),
    [("person", (4.6, 2, 0.875)), ("person", (4, 2, 2.3)), ("sports ball", (8, 2, 0.7)), ("person", (8, 2, 0.11))],
)
def test_a_report_beside_the_truth_or_of_another_kind_is_false(label, position):
    row = row_for(label, position)
    assert (row["found"], row["false"], row["mean_detection_s"]) == (0, 1, 600)


def test_a_collision_a_missed_landing_or_no_take_off_fails_the_run_and_its_junit_case(tmp_path, monkeypatch):
    flights = [(0, True, 9.0), (2, True, 9.0), (0, False, 9.0), (0, True, None)]

    def fly(settings, seed, keep):
        if seed == len(flights):
            raise CasmoError("Gazebo ended <on> \x1bSIGSEGV")
        collisions, landed, zero_s = flights[seed]
        score = {"truth": TRUTH, "collisions": collisions, "faults": [], "landed_on_furniture": False, "from_home_m": 0}
        result = Result("aborted", "why", landed=landed, clock_zero_s=zero_s, simulation=score)
        return mission_row(result, settings, seed)

    monkeypatch.setattr(bench_missions, "fly_demo", fly)
    words = ["bench", "missions", "--junit", str(tmp_path / "junit.xml"), "--trials"]
    assert main(["bench", "missions", "--trials", "2"]) == 1
    assert [main([*words, trials]) for trials in "1245"] == [0, 1, 1, 2]
    suite = ElementTree.parse(tmp_path / "junit.xml").find("testsuite")
    assert [suite.get(count) for count in ("tests", "failures", "errors")] == ["5", "3", "1"]
    assert [element.get("message") for element in suite.iterfind("*/*[@message]")] == [
        "2 collisions",
        "it did not land",
        "it did not take off (why)",
        "Gazebo ended <on> SIGSEGV",
    ]


def test_gazebo_is_given_every_fault_in_turn_but_the_one_that_it_cannot_take():
    settings = Settings().updated({"sim.backend": "gazebo", "gazebo.px4": ""})
    given = {name for seed in range(len(FAULTS)) for name in with_faults(settings, seed).sim.fault_times()}
    assert set(FAULTS) - given == {"stuck"}


@pytest.mark.long
def test_flights_in_one_process_are_compared_and_leave_paths_that_give_their_error(tmp_path, capsys):
    words = ["bench", "missions", "--config", "rough", "--scene", "flat", "--trials", "1", "--budget", "25"]
    assert main([*words, "--direct", "--compare", "--keep", str(tmp_path), "-o", str(tmp_path / "rows.json")]) == 0
    rows = json.loads((tmp_path / "rows.json").read_text())
    (on,), (off,) = rows["localiser on"], rows["localiser off"]
    assert on["position_error_m"]["max"] < 0.1 < off["position_error_m"]["rms"]
    true, estimated = (
        read_tum(tmp_path / "localiser-off/seed-0" / f"{name}_path.txt") for name in ("true", "estimated")
    )
    errors_m = np.linalg.norm(true[np.isin(true[:, 0], estimated[:, 0]), 1:4] - estimated[:, 1:4], axis=1)
    assert errors_m.max() == pytest.approx(off["position_error_m"]["max"], abs=1e-3)

    assert main([*words, "--misplaced", "--trials", "2"]) == 0
    assert "2 ended not_localised" in capsys.readouterr().out


def test_the_rival_of_the_same_speed_has_the_same_camera_and_the_others_the_defaults():
    flown = rivals(Settings().updated_from_file("fast"))
    assert flown["casmo"] == Settings()
    assert flown["casmo-plus"].changed() == {"planner.name": "casmo-plus"}
    same = {"planner.name": "casmo-plus", "vehicle.speed_m_s": 1, "detector.rate_hz": 5, "sim.frame_rate_hz": 5}
    assert flown["casmo-plus at that speed"].changed() == same

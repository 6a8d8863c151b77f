import pytest

from casmo_ros.bench.missions import mission_row
from casmo_ros.flight.result import FoundTarget, Result
from casmo_ros.settings import Settings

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

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.portrait import portrait

from casmo_ros.perception import yolov5_head
from casmo_ros.perception.boxes import Detection, is_same_thing
from casmo_ros.perception.detector import open_model
from casmo_ros.perception.two_sizes import TwoSizeDetector
from casmo_ros.settings.perception import DetectorSettings

SIDES = st.sampled_from([10.0, 14.0, 40.0])
BOXES = st.lists(
    st.builds(Detection, st.sampled_from("ab"), st.floats(0.25, 1), st.tuples(SIDES, SIDES, SIDES, SIDES)), max_size=5
)


class Canned(TwoSizeDetector):
    def __init__(self, full, half):
        super().__init__(DetectorSettings())
        self._boxes = {1.0: full, 0.5: half}

    def detect_once(self, rgb, threshold, share=1.0):
        return [box for box in self._boxes[share] if box.confidence >= threshold]


@pytest.mark.parametrize("is_fixed", [False, True])
def test_someone_who_fills_the_frame_is_found_only_at_half_size(weights, monkeypatch, is_fixed):
    if is_fixed:  # as on a GPU
        monkeypatch.setattr(yolov5_head, "find_levels", lambda _model: [])
    detector = open_model(DetectorSettings(weights=str(weights)))
    (person,) = [box for box in detector.detect(portrait(), 0.6) if box.label == "person"]
    assert person.box == pytest.approx((10, 25, 500, 572), abs=25)
    plain = open_model(DetectorSettings(weights=str(weights), half_size_pass=False))
    assert "person" not in [box.label for box in plain.detect(portrait(), 0.6)]


@given(BOXES, BOXES)
def test_the_half_size_only_adds_other_things_and_changes_no_confidence(full, half):
    found = Canned(full, half).detect(None, 0.6)
    sure = [box for box in full if box.confidence >= 0.6]
    assert set(sure) <= set(found) <= {*full, *half}
    assert not any(is_same_thing(added, box) for added in set(found) - set(sure) for box in sure)
    assert found == sorted(found, key=lambda box: -box.confidence)


@given(BOXES, BOXES)
def test_asking_for_glimpses_too_changes_no_detection(full, half):
    detector = Canned(full, half)
    assert {box for box in detector.detect(None, 0.25) if box.confidence >= 0.6} == set(detector.detect(None, 0.6))

import json
from types import SimpleNamespace

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.portrait import far_portrait

from casmo_ros.cli import main
from casmo_ros.perception.boxes import Detection
from casmo_ros.perception.detector import load_detector
from casmo_ros.perception.look_again import look_again
from casmo_ros.perception.pipeline import Pipeline
from casmo_ros.settings import Settings
from casmo_ros.settings.perception import DetectorSettings

FRAME = np.zeros((360, 640, 3), np.uint8)
GLIMPSE = Detection("cup", 0.4, (310, 170, 20, 20))


def crops_asked_for(rgb, boxes, **settings):
    crops = []
    detector = SimpleNamespace(detect_once=lambda crop, *_: crops.append(crop.shape[:2]) or [])
    assert sorted(look_again(detector, rgb, boxes, ["cup"], DetectorSettings(**settings))) == sorted(boxes)
    return crops


@pytest.mark.parametrize("scale", [1, 2])
def test_a_glimpse_becomes_a_detection_alike_for_the_drone_and_the_command(weights, tmp_path, capsys, scale):
    rgb = far_portrait(40 * scale, 400, 200, (360 * scale, 640 * scale))

    def seen(crops):
        settings = Settings().updated({"detector.weights": str(weights), "detector.look_again_crops": crops})
        return Pipeline(settings, load_detector(settings)).process(0.0, rgb, None, None)

    before, (person,) = seen(0), seen(1).detections
    assert not before.detections and [box.label for box in before.glimpses] == ["person"]
    assert person.box == pytest.approx((400, 200, 34 * scale, 40 * scale), abs=6)
    cv2.imwrite(str(tmp_path / "frame.png"), rgb[..., ::-1])
    assert main(["detect", str(tmp_path / "frame.png"), "--json", "--weights", str(weights)]) == 0
    assert [row["confidence"] for row in json.loads(capsys.readouterr().out)] == [round(person.confidence, 4)]


def test_only_small_glimpses_of_wanted_classes_cost_a_crop_and_only_so_many():
    others = [GLIMPSE._replace(label="dog"), GLIMPSE._replace(confidence=0.7), GLIMPSE._replace(box=(0, 0, 20, 90))]
    assert crops_asked_for(FRAME, others) == []
    assert len(crops_asked_for(FRAME, [GLIMPSE] * 9)) == 1
    assert len(crops_asked_for(FRAME, [GLIMPSE] * 9, look_again_crops=3)) == 3


@given(st.integers(1, 2000), st.integers(1, 2000), st.floats(0, 1), st.floats(0, 1))
def test_the_crop_is_a_square_within_any_frame(rows, columns, across, down):
    glimpse = GLIMPSE._replace(box=(across * columns, down * rows, 0.05, 0.05))
    ((height, width),) = crops_asked_for(np.broadcast_to(np.uint8(0), (rows, columns, 3)), [glimpse])
    assert 1 <= height == width <= 192


@pytest.mark.parametrize("seen", [Detection("bowl", 0.9, (38, 38, 20, 20)), Detection("cup", 0.9, (0, 0, 20, 20))])
def test_something_else_in_the_crop_does_not_count(seen):
    detector = SimpleNamespace(detect_once=lambda *_: [seen])
    assert look_again(detector, FRAME, [GLIMPSE], ["cup", "bowl"], DetectorSettings()) == [GLIMPSE]


def test_a_users_own_detector_is_asked_once_a_frame():
    answers = [[GLIMPSE]]
    own = SimpleNamespace(labels=("cup",), description="mine", inference_cpu_s=0.0, detect=lambda *_: answers.pop())
    pipeline = Pipeline(Settings().updated({"mission.targets": ["cup"]}), own)
    assert pipeline.process(0.0, FRAME, None, None).glimpses == [GLIMPSE]

"""The real ultralytics package. `.ci/ultralytics` installs it and runs these."""

import importlib
import json
import os
import sys
import types

import cv2
import pytest
from support.portrait import portrait

from casmo_ros.cli import main
from casmo_ros.perception.detector import open_model
from casmo_ros.perception.weights import WeightsError
from casmo_ros.settings.perception import DetectorSettings


@pytest.fixture(scope="module")
def ultralytics(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("YOLO_CONFIG_DIR", str(tmp_path_factory.mktemp("config")))
        patch.setenv("YOLO_OFFLINE", "true")
        patch.setenv("YOLO_AUTOINSTALL", "false")
        yield (importlib.import_module if os.environ.get("CASMO_TEST_ULTRALYTICS") else pytest.importorskip)(
            "ultralytics"
        )


@pytest.fixture(scope="module")
def photo(data):
    return data / "images" / "person_and_ball.jpg"


def model_at(path):
    return open_model(DetectorSettings(weights=str(path)))


def test_a_checkpoint_finds_what_the_onnx_file_finds(ultralytics, weights, photo, tmp_path, capsys):
    from support.yolov5_checkpoint import write_checkpoint

    reference = model_at(weights)
    checkpoint = tmp_path / "yolov5n.pt"  # the name that ultralytics would swap for a download
    write_checkpoint(weights, reference.labels, checkpoint)
    capsys.readouterr()
    assert main(["detect", str(photo), "--json", "--weights", str(checkpoint)]) == 0
    found = json.loads(capsys.readouterr().out)
    expected = reference.detect(cv2.imread(str(photo))[:, :, ::-1].copy(), 0.6)
    assert [row["label"] for row in found] == ["sports ball", "person", "person"]
    for row, box in zip(found, expected):
        assert row["confidence"] == pytest.approx(box.confidence, abs=0.005)
        assert row["box"] == pytest.approx(box.box, abs=1)


@pytest.mark.parametrize("is_fixed", [False, True])
def test_it_finds_a_near_person_at_half_size_too(ultralytics, weights, tmp_path, is_fixed):
    from support.yolov5_checkpoint import write_checkpoint

    reference = model_at(weights)
    write_checkpoint(weights, reference.labels, tmp_path / "model.pt")
    detector = model_at(tmp_path / "model.pt")
    detector._is_fixed = is_fixed  # as for an engine
    for _ in range(2):  # the package remembers the last size
        assert "person" not in [box.label for box in detector.detect_once(portrait(), 0.6)]
        assert detector.detect(portrait(), 0.6)[0].box == pytest.approx(
            reference.detect(portrait(), 0.6)[0].box, abs=25
        )


def test_a_checkpoint_that_ultralytics_saved_itself_runs(ultralytics, photo, tmp_path):
    ultralytics.YOLO("yolov5n.yaml").save(tmp_path / "untrained.pt")
    detector = model_at(tmp_path / "untrained.pt")
    rgb = cv2.imread(str(photo))[:, :, ::-1].copy()
    assert len(detector.labels) == 80
    assert detector.detect(rgb, 0.6) == []
    assert detector.detect(rgb, 1e-6)


def test_we_read_its_onnx_layout_as_it_does(ultralytics, data, photo):
    path, bgr = data / "models" / "yolov5n_ultralytics_layout.onnx", cv2.imread(str(photo))
    theirs = ultralytics.YOLO(str(path), task="detect").predict(bgr, conf=0.6, iou=0.45, verbose=False)[0].boxes
    ours = model_at(path).detect(bgr[:, :, ::-1].copy(), 0.6)
    assert len(ours) == len(theirs) == 3
    for box, centred, confidence in zip(ours, theirs.xywh.tolist(), theirs.conf.tolist()):
        left, top, width, height = box.box
        assert (left + width / 2, top + height / 2, width, height) == pytest.approx(centred, abs=3)
        assert box.confidence == pytest.approx(confidence, abs=0.02)


def test_a_classic_onnx_never_goes_to_it(ultralytics, weights):
    assert "onnxruntime" in model_at(weights).description


def test_a_classic_checkpoint_is_refused_with_the_way_out(ultralytics, tmp_path):
    import torch

    # It pickles a class of the yolov5 repository, which is not installed.
    package, module = types.ModuleType("models"), types.ModuleType("models.yolo")
    module.Model = type("Model", (torch.nn.Module,), {"__module__": "models.yolo"})
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(sys.modules, "models", package)
        patch.setitem(sys.modules, "models.yolo", module)
        torch.save({"model": module.Model()}, tmp_path / "best.pt")
    with pytest.raises(WeightsError, match=r"best\.pt.*export\.py --include onnx"):
        model_at(tmp_path / "best.pt")


@pytest.mark.parametrize("name", ["cut.pt", "other_machine.engine"])
def test_a_file_that_it_cannot_run_is_named(ultralytics, tmp_path, name):
    (tmp_path / name).write_bytes(b'\x08\0\0\0{"a": 1}')
    with pytest.raises(WeightsError, match=f"{name}: ultralytics cannot run it"):
        model_at(tmp_path / name)

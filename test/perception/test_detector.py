import cv2
import numpy as np
import onnx
import onnxruntime
import pytest
from onnx import helper, numpy_helper
from support.portrait import portrait

from casmo_ros.errors import SettingsError
from casmo_ros.perception import onnx_detector, yolov5_head
from casmo_ros.perception.detector import load_detector, open_model
from casmo_ros.perception.weights import WeightsError
from casmo_ros.settings import Settings
from casmo_ros.settings.perception import DetectorSettings


@pytest.fixture(scope="module")
def photo(data):
    return cv2.imread(str(data / "images" / "person_and_ball.jpg"))[:, :, ::-1].copy()


def model_at(path):
    return open_model(DetectorSettings(weights=str(path)))


def constant_model(path, output, shape=(1, 3, 64, 64), metadata=(("names", "{0: 'Cat', 1: 'dog'}"),)):
    """An ONNX file that answers every image with `output`."""
    node = helper.make_node("Constant", [], ["out"], value=numpy_helper.from_array(np.array([output], np.float32)))
    ends = [[helper.make_tensor_value_info(name, 1, size)] for name, size in (("images", shape), ("out", None))]
    model = helper.make_model(helper.make_graph([node], "g", *ends), ir_version=8)
    model.opset_import[0].version = 17
    helper.set_model_props(model, dict(metadata))
    onnx.save(model, str(path))
    return path


@pytest.mark.parametrize("cut_head", [True, False])
@pytest.mark.parametrize("name", ["yolov5n.onnx", "yolov5n_ultralytics_layout.onnx"])
def test_both_layouts_find_the_ball_and_the_people_with_or_without_their_head(data, photo, name, cut_head, monkeypatch):
    if not cut_head:  # as on a GPU
        monkeypatch.setattr(yolov5_head, "find_levels", lambda _model: [])
    found = model_at(data / "models" / name).detect(photo, 0.6)
    assert [box.label for box in found] == ["sports ball", "person", "person"]
    assert [box.confidence for box in found] == pytest.approx([0.91, 0.89, 0.79], abs=0.02)
    assert found[0].box == pytest.approx((486, 157, 28, 23), abs=1.5)


def test_cutting_the_head_changes_no_box_on_the_same_input(weights, monkeypatch):
    square = cv2.resize(portrait(), (640, 640))
    cut = model_at(weights).detect_once(square, 0.3)
    monkeypatch.setattr(yolov5_head, "find_levels", lambda _model: [])
    whole = model_at(weights).detect_once(square, 0.3)
    assert [box.label for box in cut] == [box.label for box in whole] != []
    for ours, theirs in zip(cut, whole):
        assert ours.confidence == pytest.approx(theirs.confidence, abs=0.003)
        assert ours.box == pytest.approx(theirs.box, abs=1)


def test_boxes_are_in_the_pixels_of_a_picture_of_any_size(weights):
    detector = model_at(weights)
    small, large = (detector.detect(cv2.resize(portrait(), None, fx=zoom, fy=zoom), 0.6)[0] for zoom in (1, 3))
    assert large.box == pytest.approx(3 * np.array(small.box), abs=20)
    for shape in ((1, 1, 3), (3000, 2, 3)):
        assert detector.detect(np.zeros(shape, np.uint8), 0.6) == []


@pytest.mark.parametrize("shape", [(64, 64), (20, 64), (64, 20), (1, 64), (64, 1)])
def test_the_network_gets_every_pixel_of_each_new_picture_centred_on_grey(tmp_path, shape):
    model = model_at(constant_model(tmp_path / "model.onnx", np.zeros((1, 7))))
    top, left = ((64 - side) // 2 for side in shape)
    for seed in range(2):
        rgb = np.random.default_rng(seed).integers(256, size=(64, 64, 3), dtype=np.uint8)[: shape[0], : shape[1], ::-1]
        expected = np.full((64, 64, 3), 114)
        expected[top : top + shape[0], left : left + shape[1]] = rgb
        assert np.allclose(model._letterbox(rgb, 1.0)[0][0].transpose(1, 2, 0), expected / 255)


@pytest.mark.parametrize("classic", [True, False])
def test_overlapping_boxes_of_one_class_become_one(tmp_path, classic):
    rows = np.array([[32, 32, 20, 10, 1, 0.9, 0], [33, 32, 20, 10, 1, 0.8, 0], [32, 32, 20, 10, 1, 0, 0.7]])
    path = constant_model(tmp_path / "pets.ONNX", rows if classic else np.delete(rows, 4, axis=1).T)
    found = model_at(path).detect(np.zeros((64, 128, 3), np.uint8), 0.6)
    assert [(box.label, box.box) for box in found] == [("cat", (44, 22, 40, 20)), ("dog", (44, 22, 40, 20))]


def test_a_gpu_is_asked_for_when_the_runtime_has_one_and_the_cpu_is_the_fallback(weights, monkeypatch):
    asked, open_session = [], onnx_detector._open_session
    monkeypatch.setattr(onnxruntime, "get_available_providers", lambda: ["CUDAExecutionProvider"])
    monkeypatch.setattr(
        onnx_detector, "_open_session", lambda source, gpus, threads: asked.append(gpus) or open_session(source, [], 1)
    )
    assert "CPUExecutionProvider" in model_at(weights).description
    assert asked == [["CUDAExecutionProvider"], []]


@pytest.mark.parametrize("cut_head", [True, False])
def test_a_model_stamped_with_a_newer_ir_version_than_the_runtimes_loads(weights, tmp_path, monkeypatch, cut_head):
    if not cut_head:
        monkeypatch.setattr(yolov5_head, "find_levels", lambda _model: [])
    model = onnx.load(str(weights))
    model.ir_version = 99  # to every runtime what 10 is to the Jetson's
    onnx.save(model, str(tmp_path / "new.onnx"))
    with pytest.raises(Exception, match="Unsupported model IR version"):
        onnxruntime.InferenceSession(str(tmp_path / "new.onnx"), providers=["CPUExecutionProvider"])
    assert model_at(tmp_path / "new.onnx").detect(portrait(), 0.6)[0].label == "person"


def test_an_opset_too_new_for_the_runtime_is_named_with_the_export_option(weights, tmp_path):
    model = onnx.load(str(weights))
    model.opset_import[0].version = 99
    onnx.save(model, str(tmp_path / "new.onnx"))
    with pytest.raises(WeightsError, match=f"too new for onnxruntime {onnxruntime.__version__}.*opset=17"):
        model_at(tmp_path / "new.onnx")


def test_a_file_that_is_no_detector_is_refused_on_loading(tmp_path, weights):
    (tmp_path / "cut.onnx").write_bytes(weights.read_bytes()[:100_000])
    (tmp_path / "classic.engine").write_bytes(b"ftrt\0\0\0\0")
    constant_model(tmp_path / "classifier.onnx", [0.5, 0.5])
    constant_model(tmp_path / "nameless.onnx", np.zeros((3, 7)), metadata=())
    constant_model(tmp_path / "batched.onnx", np.zeros((3, 7)), shape=(4, 3, 64, 64))
    causes = {"cut": "damaged", "classic": "yolo export", "classifier": "neither layout", "nameless": "classes"}
    for path in tmp_path.iterdir():
        with pytest.raises(WeightsError, match=f"{path.name}.*{causes.get(path.stem, 'Export')}"):
            model_at(path)


def test_a_target_that_the_model_lacks_is_refused_with_a_suggestion(weights):
    settings = Settings().updated({"detector.weights": str(weights), "mission.targets": ["Chair:2", "ball"]})
    with pytest.raises(SettingsError, match=r"'ball'.*Did you mean sports ball\?"):
        load_detector(settings)

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.portrait import far_portrait, portrait

from casmo_ros.bench.detector.fitting import fit_curves
from casmo_ros.bench.detector.labels import Thing
from casmo_ros.bench.detector.scoring import Outcome, match, smeared
from casmo_ros.bench.detector.smearing import SMEARS_PX, fit_blur
from casmo_ros.cli import main
from casmo_ros.files import config_path
from casmo_ros.perception.boxes import Detection
from casmo_ros.sensor_model import ANY_CLASS, Blur, Curve, load_blur, load_curves, save_curves

SIDES = st.sampled_from([10.0, 12.0, 40.0])
LABELS, BOXES = st.sampled_from("ab"), st.tuples(SIDES, SIDES, SIDES, SIDES)


def drawn(label, curve, count):
    random = np.random.default_rng(count)
    sizes_px = np.exp(random.uniform(2, 6, count))
    return [Outcome(0, label, size_px, random.random() < curve.chance(size_px)) for size_px in sizes_px]


@given(st.lists(st.builds(Thing, LABELS, BOXES)), st.lists(st.builds(Detection, LABELS, st.floats(0, 1), BOXES)))
def test_each_thing_and_detection_counts_once_and_they_match_in_pairs(things, detections):
    things = [thing._replace(is_crowd=False) for thing in things]
    results = match(things, detections)
    assert len(results) == len(things) + len(detections)
    matched = [[box.label for box, hit in results if hit and isinstance(box, kind)] for kind in (Thing, Detection)]
    assert matched[0] == matched[1]


def test_a_crowd_need_not_be_found_and_excuses_only_its_own_class():
    inside = Detection("person", 0.9, (10, 10, 5, 5))
    dog = inside._replace(label="dog")
    assert match([Thing("person", (0, 0, 100, 100), True)], [inside, dog]) == [(dog, False)]


def test_the_fit_recovers_each_classs_curve_and_a_rare_class_gets_none():
    truth = {"cup": Curve(0.9, 30, 4), "chair": Curve(0.5, 90, 2)}
    curves = fit_curves(
        [*drawn("cup", truth["cup"], 2000), *drawn("chair", truth["chair"], 3000), *drawn("cat", truth["cup"], 5)]
    )
    assert set(curves) == {ANY_CLASS, "cup", "chair"}
    for label, curve in truth.items():
        assert curves[label].chance([15, 40, 100, 300]) == pytest.approx(curve.chance([15, 40, 100, 300]), abs=0.04)


@pytest.mark.parametrize("is_found", [False, True])
def test_finding_all_or_nothing_still_gives_a_model_that_loads(tmp_path, is_found):
    save_curves(tmp_path / "model.json", fit_curves([Outcome(0, "cup", 50.0, is_found)] * 500), "a test")
    assert load_curves(tmp_path / "model.json")["cup"].chance(50) == pytest.approx(float(is_found), abs=0.02)


def test_a_smear_is_as_long_as_asked():
    line = np.zeros((1, 9, 3), np.uint8)
    line[0, 4] = 200
    assert smeared(line, 4)[0, :, 0].tolist() == [0, 0, 25, 50, 50, 50, 25, 0, 0]


def test_the_fit_recovers_what_blur_costs():
    truth, random = Blur(6, 0.8, 3), np.random.default_rng(0)
    things = [Outcome(0, "cup", size_px, True) for size_px in np.exp(random.uniform(2, 6, 3000))]
    found = {px: [one for one in things if random.random() < truth.kept(px, one.size_px)] for px in SMEARS_PX}
    assert fit_blur(found) == pytest.approx(truth, rel=0.1)


def test_the_command_scores_plots_and_writes_a_model(weights, tmp_path, capsys):
    pictures = {"near": portrait(), "hidden": far_portrait(4, 0, 0)}
    for name in (*pictures, "damaged"):
        (tmp_path / f"{name}.txt").write_text("0 0.5 0.52 0.98 0.95")
        (tmp_path / f"{name}.png").write_bytes(
            cv2.imencode(".png", pictures[name][..., ::-1])[1] if name in pictures else b""
        )
    output = tmp_path / "out" / "model.json"
    assert main(["bench", "detector", str(tmp_path), "--weights", str(weights), "--blur", "9", "-o", str(output)]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    assert "| all | 2 | 50.0 % | 1 | 100.0 % |" in printed and "damaged.png: is not a picture" in printed
    assert load_curves(output)[ANY_CLASS].chance(500) == pytest.approx(0.55, abs=0.15)
    assert "| over 256 | 1 | 1 (1) |" in printed and "leave the blur mostly a guess" in printed
    assert load_blur(output) != load_blur(config_path("yolov5n_sensor_model.json"))
    assert cv2.imread(str(output.with_suffix(".png"))).std() > 10


def test_the_command_never_overwrites_labels(tmp_path, capsys):
    (tmp_path / "labels.json").write_text('{"images": []}')
    assert main(["bench", "detector", str(tmp_path), "-o", str(tmp_path / "labels.json")]) == 2
    assert "is not a sensor model" in capsys.readouterr().err

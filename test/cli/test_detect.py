import json
import shutil

import cv2
import numpy as np
import pytest

from casmo_ros.cli import main


@pytest.fixture
def photo(data, weights, tmp_path, monkeypatch):
    monkeypatch.setenv("CASMO_WEIGHTS", str(weights))
    return str(shutil.copyfile(data / "images" / "person_and_ball.jpg", tmp_path / "fotografía 1.JPG"))


def test_json_has_the_documented_fields(photo, capsys):
    assert main(["detect", photo, "--json", "--threshold", "0.85"]) == 0
    ball, person = json.loads(capsys.readouterr().out)
    box = pytest.approx([486, 157, 28, 23], abs=1.5)
    assert ball == {"label": "sports ball", "confidence": pytest.approx(0.91, abs=0.01), "box": box}
    assert person["label"] == "person"


def test_it_prints_a_table_and_draws_the_boxes(photo, tmp_path, capsys):
    assert main(["detect", photo, "-o", str(tmp_path / "boxes.png")]) == 0
    assert capsys.readouterr().out.startswith("sports ball      0.91")
    assert cv2.imread(str(tmp_path / "boxes.png"))[170, 486].tolist() == [0, 200, 255]


@pytest.mark.parametrize(("content", "cause"), [(None, "cannot be read"), (b"", "not a picture"), (b"hi", "not a pic")])
def test_a_bad_picture_exits_with_2(tmp_path, capsys, content, cause):
    if content is not None:
        (tmp_path / "bad.png").write_bytes(content)
    assert main(["detect", str(tmp_path / "bad.png")]) == 2
    assert f"bad.png: {'' if content is None else 'is '}{cause}" in capsys.readouterr().err


def test_it_never_overwrites_its_input(tmp_path, capsys):
    photo = str(tmp_path / "photo.png")
    cv2.imwrite(photo, np.zeros((8, 8, 3), np.uint8))
    assert main(["detect", photo, "-o", photo]) == 2
    assert "would overwrite" in capsys.readouterr().err

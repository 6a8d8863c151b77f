import json
import re

import numpy as np
import pytest
from PIL import Image
from support.map_files import BOXES

from casmo_ros.cli import main
from casmo_ros.maps import UNKNOWN, load_map


@pytest.fixture(autouse=True)
def room(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "room.yaml").write_text(BOXES)
    return tmp_path / "room.yaml"


def info(capsys, words=""):
    assert main(f"map info room.yaml --json {words}".split()) == 0
    return json.loads(capsys.readouterr().out)


def test_info_gives_extent_counts_and_flyable_volume(capsys):
    facts = info(capsys)
    assert facts["extent"] == [4.5, 3.3, 2.7]
    assert facts["cells"] == {"free": 28 * 20 * 16 - 64, "occupied": 30 * 22 * 18 - 28 * 20 * 16 + 64, "unknown": 0}
    assert 7 < facts["flyable_m3"] < 3.4 * 2.2 * 1.6
    assert info(capsys, "--set vehicle.clearance_m=2")["suggested_start"] is None


def test_the_suggested_start_and_the_one_named_for_a_blocked_start_work(capsys):
    assert main(["map", "info", "room.yaml"]) == 0
    for text in (capsys.readouterr().out, info(capsys, "--start 3.1 1.9 1")["start_problem"]):
        assert info(capsys, re.search(r"--start \S+ \S+ \S+", text)[0])["start_problem"] is None


def test_slices_show_where_the_drone_fits(capsys):
    def flyable_pixels(height):
        info(capsys, f"--slices room.png --at {height}")
        with Image.open("room.png") as picture:
            return np.count_nonzero((np.asarray(picture)[..., :3] == (0x9F, 0xD8, 0xF0)).all(axis=2))

    assert flyable_pixels(1.0) > 100 * flyable_pixels(0.1)


def test_convert_applies_flags_and_settings_files(tmp_path):
    (tmp_path / "settings.yaml").write_text("map: {resolution_m: 0.1}")
    words = "map convert room.yaml out.npz --config settings.yaml --keep-out 0 0 0 1 1 1 --keep-out 1 2 0 2 3 1"
    assert main(words.split()) == 0
    saved = load_map("out.npz")
    assert saved.resolution == 0.1
    assert np.count_nonzero(saved.cells == UNKNOWN) == 2000


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("info none.bt", "none.bt: cannot be read"),
        ("info room.yaml --resolution -1", "map.resolution_m"),
        ("info room.yaml --slices room.yaml", "not a picture"),
        ("info room.yaml --slices room.png --at 9", "no slice at z = 9"),
        ("info room.yaml --at 1", "--slices"),
        ("convert out.npz room.yaml", "only as .npz"),
        ("build room.yaml -o out.npz", "room.yaml"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(words, cause, room, capsys):
    assert main(["map", *words.split()]) == 2
    assert cause in capsys.readouterr().err
    assert [path.read_text() for path in room.parent.iterdir()] == [BOXES]

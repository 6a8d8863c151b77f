import os
from argparse import Namespace

import pytest

from casmo_ros.cli import operate
from casmo_ros.cli.options import settings_from
from casmo_ros.graph.dds import PROFILE_VARIABLE


def test_keep_out_boxes_add_up_from_every_source_and_none_twice(tmp_path):
    boxes = [(x, 0, 0, x + 1, 1, 1) for x in range(5)]
    for name, box in zip("ab", boxes):
        (tmp_path / name).write_text(f"map:\n  keep_out: {list(box)}\n")
    assignments = [f"map.keep_out={list(box)}" for box in boxes[1:4]]
    arguments = Namespace(config=[tmp_path / "a", tmp_path / "b"], set=assignments, **{"map.keep_out": boxes[4]})
    assert settings_from(arguments).map.keep_out == sum(boxes, ())


@pytest.mark.ros
@pytest.mark.parametrize(("own", "used"), [("", "loopback_dds.xml"), ("mine.xml", "mine.xml")])
def test_an_order_from_a_plain_shell_goes_out_under_the_nodes_profile(own, used, monkeypatch):
    monkeypatch.setenv(PROFILE_VARIABLE, own)
    monkeypatch.setattr("casmo_ros.nodes.operating.operate", lambda *_: os.environ[PROFILE_VARIABLE])
    options = {"namespace": "", "all": False, "timeout": None, "follow": False, "on_spot": False}
    assert operate.run(Namespace(command="land", config=[], set=[], **options)).endswith(used)

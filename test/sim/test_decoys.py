"""Posters, screens and mirrors: where they hang, and that only the checks keep them from ending a search."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.flights import InstantPlanner, small_room, small_settings

from casmo_ros.cli import main
from casmo_ros.errors import SettingsError
from casmo_ros.geometry import Pose
from casmo_ros.maps import FREE
from casmo_ros.perception.detector import load_detector
from casmo_ros.settings.sim import POSTURES
from casmo_ros.sim.direct import DirectFlight
from casmo_ros.sim.render import Camera
from casmo_ros.sim.scene import true_world
from casmo_ros.sim.scoring import score_decoys

ROOM = small_room()
ALL = {"sim__decoys": "poster:2, screen, mirror", "mission__targets": "person, cup"}


@settings(max_examples=8, deadline=None)
@given(st.integers(0, 10**6))
def test_decoys_hang_on_walls_and_leave_the_targets_where_they_were(seed):
    values = {**ALL, "sim__seed": seed, "sim__postures": POSTURES}
    world, bare = (true_world(ROOM, small_settings(**{**values, **more})) for more in ({}, {"sim__decoys": ()}))
    assert np.array_equal(*([target.position for target in one.targets] for one in (world, bare)))
    assert world.decoys.kinds == ["poster", "poster", "screen", "mirror", "mirror"]
    for picture in world.decoys.things[:3]:
        out = 0.05 * picture.shapes[0].rotation[:, 0]
        assert ROOM.state_at(picture.position + out) == FREE != ROOM.state_at(picture.position - out)


def test_a_mirror_gives_the_depth_of_what_it_reflects():
    chosen = small_settings(sim__decoys="mirror")
    decoys = true_world(ROOM, chosen).decoys
    ((centre, normal),) = decoys.mirrors
    camera = Camera(ROOM, [], chosen, decoys)
    depth_m = camera.render(Pose(*(centre + normal), np.arctan2(-normal[1], -normal[0])).matrix())[1]
    camera.close()
    assert depth_m[45, 80] == pytest.approx(1 + abs(normal @ (7.5, 5.1, 0)), abs=0.02)


@pytest.mark.parametrize("checks", [False, True])
def test_a_poster_that_faces_the_take_off_spot_fools_yolo_but_not_the_checks(weights, checks):
    values = {"detector__weights": str(weights), "detector__checks": checks, "localiser__enabled": False}
    chosen = small_settings(mission__targets="person", sim__decoys="poster", sim__image_width=320, **values)
    chosen = chosen.updated({"mission.start": (5.5, 1.2, 1.0)})
    flight = DirectFlight(ROOM, chosen, InstantPlanner(ROOM, chosen), load_detector(chosen))
    log = flight.mission.log
    while not (log.targets or log.candidates or log.elapsed_s > 25):
        flight.step()
    result = log.result("yolov5", False, False)
    result.simulation = flight.simulation.score()
    flight.close()
    score_decoys(result)
    assert (result.simulation["decoys_counted"], result.simulation["decoys_rejected"]) == (not checks, checks)


@pytest.mark.parametrize("values", [{"sim__decoys": "ghost"}, {"sim__decoys": "poster:x"}, {"sim__postures": "flying"}])
def test_an_unknown_decoy_or_posture_is_refused_with_the_known_ones(values):
    with pytest.raises(SettingsError, match="Choose from"):
        small_settings(**values)


def test_the_benchmark_flies_a_seed_with_and_without_decoys(weights, tmp_path, capsys):
    quick = ["--set=sim.image_width=160", "--set=localiser.enabled=false", "--set=sim.frame_rate_hz=1", "--budget=12"]
    words = ["bench", "decoys", "--trials=1", "--jobs=1", f"--weights={weights}", f"-o{tmp_path / 'figures.json'}"]
    assert main([*words, *quick]) == 0
    assert "| True targets         | 1           | 1 " in capsys.readouterr().out
    assert main([*words, "--set=sim.ground_truth=true"]) == 2

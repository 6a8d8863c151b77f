import numpy as np
import pytest
from hypothesis import given, strategies

from casmo_ros.errors import CasmoError
from casmo_ros.sensor_model import SIZES_M, SensorModel
from casmo_ros.settings import Settings

SHIPPED = SensorModel(Settings())


@given(strategies.sampled_from([*SIZES_M, "drill"]))
def test_the_chance_falls_with_range_and_ends_at_the_cameras(label):
    chances = SHIPPED.chance(label, np.linspace(0, 3, 30))
    assert (np.diff(chances) <= 0).all() and 0 < chances[-1] < chances[0] <= 1 and SHIPPED.chance(label, 3.01) == 0


def test_only_the_size_in_the_networks_pixels_counts():
    def chance(distance_m, values):
        return SensorModel(Settings().updated(values)).chance("cup", distance_m)

    usual = SHIPPED.chance("cup", 1.0)
    assert chance(2.0, {"detector.sizes": "Cup: 0.2"}) == pytest.approx(usual)
    assert chance(0.5, {"camera.size": (320, 180)}) == pytest.approx(usual)
    assert chance(1.0, {"camera.size": (1280, 720)}) == pytest.approx(usual)
    assert chance(1.0, {"camera.horizontal_fov_deg": 100}) < usual


def test_the_papers_profile_sees_all_within_3_m():
    assert SensorModel(Settings().updated_from_file("paper")).chance("cup", [0.1, 3, 3.1]).tolist() == [1, 1, 0]


@pytest.mark.parametrize("entry", ["cup", "cup:big", "cup:0", ":0.1", "cup:nan", "cup:100"])
def test_a_bad_size_is_named(entry):
    with pytest.raises(CasmoError, match=r"detector\.sizes has"):
        Settings().updated({"detector.sizes": entry})


@pytest.mark.parametrize(
    "curves", ["[]", "{}", '{"*": {"top": 1}}', '{"*": {"top": 2, "half_px": 30, "steepness": 2}}', '{"*": 3}']
)
def test_a_bad_model_is_named(tmp_path, curves):
    (tmp_path / "model.json").write_text(f'{{"format_version": 1, "curves": {curves}}}')
    with pytest.raises(CasmoError, match=r"model\.json: .*casmo bench detector"):
        SensorModel(Settings().updated({"detector.sensor_model": str(tmp_path / "model.json")}))


def test_a_sweep_costs_small_things_most_and_counts_by_the_exposure():
    sweeps_rad_s = np.array([0, 0.5, 1, 2])
    person, cup = (
        SHIPPED.chance(label, 2, None, sweeps_rad_s) / SHIPPED.chance(label, 2) for label in ("person", "cup")
    )
    assert person[0] == cup[0] == 1 and (np.diff(person) < 0).all() and (cup[1:] < person[1:]).all()
    quicker = SensorModel(Settings().updated({"camera.exposure_s": Settings().camera.exposure_s / 2}))
    assert quicker.chance("cup", 2, sweep_rad_s=-2) == pytest.approx(SHIPPED.chance("cup", 2, sweep_rad_s=1))


def test_the_plain_model_ignores_blur():
    plain = SensorModel(Settings().updated_from_file("paper"))
    assert plain.chance("cup", [[1], [4]], sweep_rad_s=[0, 9]).tolist() == [[1, 1], [0, 0]]


def test_a_model_has_its_own_blur_or_else_the_shipped_one(tmp_path):
    def kept(model):
        return model.chance("cup", 1, sweep_rad_s=1) / model.chance("cup", 1)

    def model_with(blur):
        path = tmp_path / "model.json"
        path.write_text(
            f'{{"format_version": 1, {blur} "curves": {{"*": {{"top": 1, "half_px": 9, "steepness": 2}}}}}}'
        )
        return SensorModel(Settings().updated({"detector.sensor_model": str(path)}))

    assert kept(model_with("")) == pytest.approx(kept(SHIPPED)) and kept(SHIPPED) < 0.9
    assert kept(model_with('"blur": {"half_px": 900, "growth": 0, "steepness": 2},')) > 0.99
    for bad in ("3", '{"half_px": 9}', '{"half_px": 0, "growth": 0, "steepness": 2}'):
        with pytest.raises(CasmoError, match=r"model\.json: its blur .*casmo bench detector"):
            model_with(f'"blur": {bad},')

from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from casmo_ros.cli.settings import reference_page
from casmo_ros.errors import SettingsError
from casmo_ros.settings import Settings
from casmo_ros.settings.retired import RETIRED, Replacement, migrated
from casmo_ros.settings.yaml_file import write_ros_parameters

ROOT = Path(__file__).parents[1]
TEXT = "mission:\n  budget_s: 90.5\n  start: [1.5, 2, 1]\n  targets: [person, 'chair:3']\ntracker: {serial: 0123}\n"


def load(tmp_path, data):
    (tmp_path / "settings.yaml").write_bytes(data)
    return Settings().updated_from_file(tmp_path / "settings.yaml")


@pytest.mark.parametrize(
    "data",
    [
        TEXT.encode(),
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-be"),
        TEXT.replace("\n", "\r\n\r\n").encode(),
        TEXT.upper().encode(),
        (TEXT.replace("  ", "\t").replace(": ", ":\N{NO-BREAK SPACE}") + "planner:\n  # name: casmo\n").encode(),
        TEXT.replace("90.5", "90,5").replace("[1.5, 2, 1]", "1,5; 2; 1").encode(),
        TEXT.replace("90.5", "90,5").replace("[1.5, 2, 1]", "[1,5; 2; 1]").encode(),
        ("/**:\n ros__parameters:\n" + "".join(f"  {line}\n" for line in TEXT.splitlines())).encode(),
    ],
)
def test_a_file_means_the_same_however_it_was_saved(tmp_path, data):
    read = load(tmp_path, data)
    assert (read.mission.budget_s, read.mission.start) == (90.5, (1.5, 2, 1))
    assert (read.mission.wanted(), read.tracker.serial) == ({"person": 1, "chair": 3}, "0123")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "holds no settings"),
        ("mission: [", "not valid YAML"),
        ("budget_s: 3", "Did you mean mission.budget_s"),
        ("mission: {budget_s: .nan}", "must be a number"),
        ("mission:\n  budget_s: 1,200", "ambiguous"),
        ("mission: {budget_s: 1, Budget_S: 2}", "a second time"),
        ("mission: {start: [1,5, 2, 1]}", "groups of 3"),
        ("mission: {targets: []}", "is empty"),
        ("vehicle: {speed_m_s: 20}", "0.02 to 2 m/s"),
        ("vehicle: {passage_clearance_m: 0.21}", "radius_m 0.25 needs 0.3 or more"),
        ("vehicle: {radius_m: 0.39, clearance_m: 0.4}", "needs 0.44 or more"),
        ("flight: {obstacle_margin_m: 0.5}", "replaced by safety.person_gap_m"),
        ("planner: {name: best}", "one of casmo"),
        ("sim: {seed: 1.5}", "whole number"),
        ("a: &a {b: *a}", "nested too deeply"),
    ],
)
def test_a_bad_file_is_refused_with_its_name_and_the_cause(tmp_path, text, cause):
    with pytest.raises(SettingsError, match=f"settings.yaml.*{cause}"):
        load(tmp_path, text.encode())


@given(st.binary(max_size=60) | st.text("mision:.budget_ \n-[]{},&*1e", max_size=40).map(str.encode))
def test_any_bytes_load_or_are_refused_cleanly(tmp_path_factory, data):
    try:
        assert isinstance(load(tmp_path_factory.mktemp("fuzz"), data), Settings)
    except SettingsError as error:
        assert "settings.yaml" in str(error)


@settings(max_examples=15)
@given(st.text(), st.floats(0, 1e6))
def test_settings_survive_a_ros_parameter_file(tmp_path_factory, text, number):
    path = tmp_path_factory.mktemp("round") / "parameters.yaml"
    chosen = Settings().updated({"mission.out": text, "mission.budget_s": number})
    write_ros_parameters(path, chosen.values())
    assert Settings().updated_from_file(path) == chosen


@pytest.mark.parametrize(("keeps_value", "remedy"), [(True, "now sim.seed"), (False, "replaced by sim.seed")])
def test_a_retired_setting_is_refused_with_its_replacement(tmp_path, monkeypatch, keeps_value, remedy):
    monkeypatch.setitem(RETIRED, "sim.dice", Replacement("sim.seed", keeps_value))
    monkeypatch.setitem(RETIRED, "planner.seed", Replacement("sim.seed", keeps_value))
    with pytest.raises(SettingsError, match=f"settings.yaml.*sim.dice.*{remedy}"):
        load(tmp_path, b"sim: {dice: 3}")
    assert Settings().updated({"planner.seed": 3}).planner.seed == 3  # it is still declared


def test_stored_values_follow_a_new_name_but_not_a_new_meaning():
    stored = {"sim.body_radius_m": 0.39, "flight.obstacle_margin_m": 0.1, "sim.seed": 3, "later.setting": 1}
    declared = {"vehicle.radius_m", "safety.person_gap_m", "sim.seed"}
    assert migrated(stored, declared) == {"vehicle.radius_m": 0.39, "sim.seed": 3}
    assert migrated(stored, {*declared, "sim.body_radius_m"}) == {"sim.body_radius_m": 0.39, "sim.seed": 3}


@pytest.mark.parametrize(("profile", "clearance_m"), [("onboard", 0.4), ("sitl", 0.54)])
def test_a_drone_s_profile_gives_its_radius_and_the_clearance_follows(profile, clearance_m):
    shipped = Settings().updated_from_file(profile)
    assert shipped.vehicle.route_clearance_m == clearance_m
    assert shipped.updated({"vehicle.radius_m": 0.6}).vehicle.route_clearance_m == 0.75


def test_the_reference_page_is_current():
    assert (ROOT / "docs" / "settings.md").read_text() == reference_page(Settings())

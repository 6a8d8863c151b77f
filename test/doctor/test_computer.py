import json

import pytest
from support.flights import START, casmo, small_room

from casmo_ros.doctor import computer
from casmo_ros.maps import save_map
from casmo_ros.perception.realsense import Device, Survey
from casmo_ros.settings import Settings

D435I = Device("Intel RealSense D435I", "0123", "5.13.0.50", "3.2")
T265 = Device("Intel RealSense T265", "777", "0.2.0.951", "3.1")


def survey(*devices, t265_problem="", problems=()):
    return Survey("2.53.1", devices, t265_problem, problems)


@pytest.mark.parametrize(
    ("found", "serial", "level", "words"),
    [
        (survey(D435I, T265), "", "ok", "D435I 0123"),
        (survey(D435I), "123", "ok", "D435I 0123"),
        (survey(T265), "", "fail", "--no-camera"),
        (survey(problems=("install the udev rules",)), "", "fail", "udev"),
        (survey(D435I), "9", "fail", "Set camera.serial to 0123"),
        (survey(D435I, D435I._replace(serial="45")), "", "fail", "0123 or 45"),
        (survey(D435I._replace(usb="2.1")), "", "warn", "USB 3"),
    ],
)
def test_the_camera(found, serial, level, words):
    finding = computer.check_camera(Settings().updated({"camera.serial": serial}), found)[-1]
    assert finding.level == level and words in finding.message


@pytest.mark.parametrize("check", [computer.check_camera, computer.check_tracker])
@pytest.mark.parametrize("found", [survey(D435I, T265), survey(), survey(problems=("no access",))])
def test_the_sdks_version_is_named_whether_or_not_a_device_answers(check, found):
    assert "SDK 2.53.1" in check(Settings(), found)[0].message


def test_an_sdk_without_the_t265_is_blamed_rather_than_the_cable():
    assert computer.check_tracker(Settings(), survey(D435I, T265))[0].level == "ok"
    assert computer.check_tracker(Settings(), survey(D435I, t265_problem="too new"))[0][1:] == ("fail", "too new")


def test_a_jetson_that_infers_on_its_cpu_is_warned(tmp_path, monkeypatch, weights):
    settings = Settings().updated({"detector.weights": weights})
    monkeypatch.setattr(computer, "_JETSON_MARK", tmp_path / "nv_tegra_release")
    assert computer.check_weights(settings)[0].level == "ok"
    (tmp_path / "nv_tegra_release").touch()
    assert "onnxruntime-gpu" in computer.check_weights(settings)[0].message


@pytest.mark.ros
def test_ros_is_loaded_for_real(monkeypatch):
    assert computer.check_ros()[0].level == "ok"
    monkeypatch.setenv("RMW_IMPLEMENTATION", "rmw_absent_cpp")
    (finding,) = computer.check_ros()
    assert finding.level == "fail" and "rmw_absent_cpp" in finding.message


def test_the_command_goes_on_after_a_failure_and_exits_with_1(tmp_path):
    save_map(small_room(), tmp_path / "room.npz")
    words = ["--map", tmp_path / "room.npz", "--start", *START, "--weights", tmp_path / "absent.onnx"]
    done = casmo(
        "doctor", "--json", *words, "--no-camera", "--no-tracker", "--autopilot", f"serial://{tmp_path}/tty:9600"
    )
    levels = {finding["check"]: finding["level"] for finding in json.loads(done.stdout)}
    assert levels.pop("ros") in ("ok", "fail")
    assert (done.returncode, levels) == (1, {"weights": "fail", "map": "ok", "disk": "ok", "link": "fail"})

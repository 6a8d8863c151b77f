"""What must be on this computer: ROS, the cameras, the model and the map."""

from __future__ import annotations

import os
import subprocess
import sys
from typing import Sequence

from casmo_ros.doctor.finding import FAIL, OK, WARN, Finding
from casmo_ros.graph.checks import limits_notes, start_notes
from casmo_ros.graph.dds import require_fast_dds
from casmo_ros.graph.onboard import check_network, load_flyable
from casmo_ros.graph.output import check_output
from casmo_ros.graph.runner import require_ros
from casmo_ros.maps.describe import summary
from casmo_ros.perception import realsense
from casmo_ros.perception.detector import load_detector
from casmo_ros.perception.weights import find_weights
from casmo_ros.settings import Settings

_JETSON_MARK = "/etc/nv_tegra_release"
_LOAD_ROS = """
import casmo_ros.nodes.executor, rclpy
casmo_ros.msg.MissionStatus.__class__.__import_type_support__()
print(rclpy.utilities.get_rmw_implementation_identifier())
"""


def check_ros() -> list[Finding]:
    require_ros()
    # In a process of its own, as the nodes are: a missing middleware ends the process that loads it.
    loaded = subprocess.run([sys.executable, "-c", _LOAD_ROS], capture_output=True, text=True, check=False)
    if loaded.returncode:
        cause = loaded.stderr.strip().rpartition("\n")[2].strip()
        remedy = "Check RMW_IMPLEMENTATION, source ROS 2 and the workspace, or install casmo_ros again."
        return [Finding("ros", FAIL, f"the nodes cannot load ({cause}). {remedy}")]
    require_fast_dds()
    return [Finding("ros", OK, f"{loaded.stdout.strip()}, domain {os.environ.get('ROS_DOMAIN_ID') or 0}")]


def check_camera(settings: Settings, survey: realsense.Survey) -> list[Finding]:
    cameras = [device for device in survey.devices if "T265" not in device.name]
    findings = _check_device("camera", "D435i", settings.camera.serial, cameras, survey)
    if findings[0].level == OK and any(device.usb.startswith("2") for device in cameras):
        findings.append(Finding("camera", WARN, "it is on USB 2, which drops frames. Use a USB 3 port and cable."))
    return findings


def check_mount(settings: Settings) -> list[Finding]:
    """Whichever driver runs the camera."""
    settings.camera.check_sees_level()
    return []


def check_tracker(settings: Settings, survey: realsense.Survey) -> list[Finding]:
    if survey.t265_problem:
        return [Finding("tracker", FAIL, survey.t265_problem)]
    trackers = [device for device in survey.devices if "T265" in device.name]
    return _check_device("tracker", "T265", settings.tracker.serial, trackers, survey)


def _check_device(
    check: str, model: str, serial: str, devices: Sequence[realsense.Device], survey: realsense.Survey
) -> list[Finding]:
    sdk = f"RealSense SDK {survey.sdk_version}"
    if not devices:
        absent = f"no {model} is connected. Plug it into a USB 3 port, or pass --no-{check} if another driver is used."
        return [Finding(check, FAIL, f"{sdk}: {survey.problems[0] if survey.problems else absent}")]
    digits = serial.strip(" _'\"").lstrip("0")
    chosen = [device for device in devices if not digits or device.serial.lstrip("0") == digits]
    if len(chosen) != 1:
        cause = f"none has serial {serial}" if digits else "several are connected"
        serials = " or ".join(device.serial for device in devices)
        return [Finding(check, FAIL, f"{cause}. Set {check}.serial to {serials}.")]
    return [Finding(check, OK, f"{chosen[0].name} {chosen[0].serial}, firmware {chosen[0].firmware}, {sdk}")]


def check_weights(settings: Settings) -> list[Finding]:
    find_weights(settings.detector.weights, download=False)
    description = load_detector(settings).description
    if os.path.exists(_JETSON_MARK) and "CPUExecutionProvider" in description and settings.detector.device != "cpu":
        remedy = "Install onnxruntime-gpu for your JetPack in place of onnxruntime; in Docker, pass --runtime nvidia."
        return [Finding("weights", WARN, f"{description}, not on the Jetson's GPU. {remedy}")]
    return [Finding("weights", OK, description)]


def check_map(settings: Settings) -> list[Finding]:
    if not (settings.map.path or settings.mission.explore):
        return [Finding("map", WARN, "none is set. Give --map FILE --start X Y Z to check it too.")]
    voxel_map, flown = load_flyable(settings)
    if settings.mission.explore:
        return [Finding("map", OK, " ".join(limits_notes(voxel_map, settings)))]
    starts = [Finding("team", OK, note) for note in start_notes(flown)]
    return [Finding("map", OK, f"{summary(voxel_map)}; the start has a plan"), *starts]


def check_disk(settings: Settings) -> list[Finding]:
    free_mb, reserve_mb = check_output(settings.mission.out), settings.recording.keep_free_mb
    if free_mb < reserve_mb:
        return [Finding("disk", WARN, f"{free_mb:.0f} MB are free, so no images will be kept. Free {reserve_mb:g} MB.")]
    return [Finding("disk", OK, f"{free_mb / 1000:.1f} GB are free for the results")]


def check_team_network(settings: Settings) -> list[Finding]:
    notes = (note.rpartition("WARNING: ") for note in (check_network(settings) if settings.team.size > 1 else []))
    return [Finding("network", WARN if warns else OK, words) for _, warns, words in notes]
